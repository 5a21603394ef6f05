# docker compose up --build                       the two services and PostgreSQL
# docker compose --profile monolith up --build    the monolith too, on the same data
# PROJECT_PORTS=8082-8084 docker compose up --build --scale project-service=3
# docker compose --profile shop up --build shop   the shop as three processes, from one image
#
# The default token, password and secret are public, so ports are published to this machine only.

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
  healthcheck: &healthcheck
    test:
      - CMD
      - node
      - -e
      - "fetch('http://127.0.0.1:' + process.env.PORT + '/health').then((r) => process.exit(r.ok ? 0 : 1))"
    interval: 5s
    timeout: 5s
    start_period: 30s

# The shop's three roles have one image, one command and these variables.
x-shop-environment: &shop-environment
  PORT: 8090
  API_TOKEN: ${API_TOKEN:-dev-token}
  REST_PROXY_SECRET: ${REST_PROXY_SECRET:-a-public-secret-for-trying-the-shop}
  REST_PROXY_CATALOG_URL: http://shop-catalog:8090
  REST_PROXY_CATALOG_PLACEMENT: remote
  REST_PROXY_BILLING_URL: http://shop-billing:8090
  REST_PROXY_BILLING_PLACEMENT: remote

x-shop: &shop
  profiles: [shop]
  image: rest-proxy-shop
  pull_policy: never
  command: [node, --enable-source-maps, build/apps/shop/src/main.js]
  init: true
  healthcheck: *healthcheck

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

  # Browsers know this one alone. It forwards the routes of the other two.
  shop:
    <<: *shop
    build: .
    environment: *shop-environment
    depends_on:
      shop-catalog:
        condition: service_healthy
      shop-billing:
        condition: service_healthy
    ports:
      - 127.0.0.1:8090:8090

  shop-catalog:
    <<: *shop
    environment:
      <<: *shop-environment
      REST_PROXY_SERVE: catalog

  shop-billing:
    <<: *shop
    environment:
      <<: *shop-environment
      REST_PROXY_SERVE: billing

volumes:
  postgres:
