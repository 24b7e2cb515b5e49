"""Taiyo's paper tape."""
