# One image holds all the sample apps; the command picks one.
FROM node:20-slim AS build
WORKDIR /app

# The samples' dependencies are dev dependencies of the library. Installing them before the source
# is copied keeps this layer cached; "prepare" has nothing to build yet.
COPY package.json package-lock.json ./
RUN npm ci --include=dev --ignore-scripts

COPY . .
RUN npm run build:samples
RUN node --import tsx scripts/image/gather.ts

FROM node:20-slim
WORKDIR /app
COPY --from=build /app/build/image .

ENV NODE_ENV=production BIND_ADDRESS=0.0.0.0 DATA_DIR=/home/node/data
USER node
CMD ["node", "--enable-source-maps", "build/apps/monolith/src/main.js"]
