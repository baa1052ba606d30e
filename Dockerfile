FROM python:3.11-slim

COPY pyproject.toml requirements-dev.txt README.md topics.yaml /src/
COPY schemas /src/schemas
COPY processors /src/processors
# As a constraint, the lock fixes every version and installs none of the development tools.
RUN pip install --no-cache-dir --constraint /src/requirements-dev.txt /src \
    && useradd --create-home --uid 10001 halfhour \
    && install --directory --owner halfhour /var/lib/halfhour

USER halfhour
WORKDIR /home/halfhour
ENTRYPOINT ["halfhour"]
CMD ["--help"]
