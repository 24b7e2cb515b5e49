FROM python:3.11-slim AS build
RUN pip install --no-cache-dir uv
WORKDIR /src
ENV UV_PROJECT_ENVIRONMENT=/opt/taiyo
COPY pyproject.toml uv.lock README.md ./
RUN uv sync --frozen --no-dev --no-install-project
COPY . .
RUN uv sync --frozen --no-dev --no-editable

FROM python:3.11-slim
COPY --from=build /opt/taiyo /opt/taiyo
RUN useradd --uid 10001 --create-home taiyo && install -d -o taiyo -m 700 /data
ENV PATH=/opt/taiyo/bin:$PATH TAIYO_DATA_DIR=/data
USER taiyo
WORKDIR /data
EXPOSE 8000
ENTRYPOINT ["taiyo"]
CMD ["serve", "--host", "0.0.0.0"]
