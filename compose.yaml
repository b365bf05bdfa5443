# docker compose up --build --scale worker=2
# Settings go in a file named .env beside this one: see docs/deployment.md.
x-hjbdash: &hjbdash
  build: .
  init: true
  restart: unless-stopped
  env_file:
    - path: .env
      required: false
  environment:
    HJBDASH_REDIS_URL: ${HJBDASH_REDIS_URL:-redis://redis:6379/0}
    # Inside the container these are fixed. A port in .env is the one that is published.
    HJBDASH_HOST: 0.0.0.0
    HJBDASH_PORT: "8050"
    # From the shell or .env, and unset if neither has it. In .env, put it in single quotes.
    HJBDASH_PASSWORD:
  depends_on:
    redis:
      condition: service_healthy

services:
  web:
    <<: *hjbdash
    ports:
      - "127.0.0.1:${HJBDASH_PORT:-8050}:8050"

  worker:
    <<: *hjbdash
    command: worker
    stop_grace_period: 1m
    healthcheck:
      disable: true

  # No ports: only the two services above can reach it. Nothing in it needs to outlive a restart.
  redis:
    image: redis:7-alpine
    command: ["redis-server", "--save", "", "--appendonly", "no"]
    restart: unless-stopped
    healthcheck:
      test: ["CMD", "redis-cli", "ping"]
      interval: 5s
