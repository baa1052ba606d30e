FROM python:3.11-slim

COPY pyproject.toml README.md topics.yaml /src/
COPY schemas /src/schemas
COPY processors /src/processors
RUN pip install --no-cache-dir /src \
    && useradd --create-home --uid 10001 halfhour \
    && install --directory --owner halfhour /var/lib/halfhour

USER halfhour
WORKDIR /home/halfhour
ENTRYPOINT ["halfhour"]
CMD ["--help"]
