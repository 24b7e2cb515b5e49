"""Plain SQL, for tests that look behind the product or go round it."""

from sqlalchemy import text


def run(db, sql, /, **values):
    return db.execute(text(sql), values)


def rows(db, sql, /, **values):
    return run(db, sql, **values).all()


def scalar(db, sql, /, **values):
    return run(db, sql, **values).scalar()
