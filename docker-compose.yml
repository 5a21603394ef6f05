# docker compose up --build                       the two services and PostgreSQL
# docker compose --profile monolith up --build    the monolith too, on the same data
# PROJECT_PORTS=8082-8084 docker compose up --build --scale project-service=3
#
# The default token and password are public, so ports are published to this machine only.

x-environment: &environment
  DATABASE_URL: postgres://samples@postgres:5432/samples
  # Kept out of the URL, where it would need escaping.
  PGPASSWORD: ${POSTGRES_PASSWORD:-samples}
  API_TOKEN: ${API_TOKEN:-dev-token}
  # Signs the services' calls to each other's internal routes. Without it, those are refused.
  REST_PROXY_SECRET: ${REST_PROXY_SECRET:-}

x-app: &app
  build: .
  init: true
  depends_on:
    postgres:
      condition: service_healthy
  healthcheck:
    test:
      - CMD
      - node
      - -e
      - "fetch('http://127.0.0.1:' + process.env.PORT + '/health').then((r) => process.exit(r.ok ? 0 : 1))"
    interval: 5s
    timeout: 5s
    start_period: 30s

services:
  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: samples
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-samples}
      POSTGRES_DB: samples
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP: while it sets itself up, the image runs a server on a Unix socket only.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=samples]
      interval: 2s
      timeout: 5s
      retries: 30

  # Each service calls the other, and neither needs the other to start.
  user-service:
    <<: *app
    command: [node, --enable-source-maps, build/apps/user-service/src/main.js]
    environment:
      <<: *environment
      PORT: 8081
      # Compose's DNS has a record for each replica, and calls are balanced among them.
      PROJECT_SERVICE_URL: dns+http://project-service:8082
    ports:
      - 127.0.0.1:8081:8081

  project-service:
    <<: *app
    command: [node, --enable-source-maps, build/apps/project-service/src/main.js]
    environment:
      <<: *environment
      PORT: 8082
      USER_SERVICE_URL: http://user-service:8081
    ports:
      - 127.0.0.1:${PROJECT_PORTS:-8082}:8082

  monolith:
    <<: *app
    profiles: [monolith]
    environment:
      <<: *environment
      PORT: 8080
    ports:
      - 127.0.0.1:8080:8080

volumes:
  postgres:
