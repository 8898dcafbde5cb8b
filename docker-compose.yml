# With no configuration this serves the demo town, read-only, at http://127.0.0.1:8000.
# docs/deployment.md lists the variables.

x-tideroute: &tideroute
  build: .
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-after-index: &after-index
  index:
    condition: service_completed_successfully
  redis:
    condition: service_healthy

services:
  index:
    <<: *tideroute
    command: [tideroute, build, --from-env, --if-changed, --output, /var/lib/tideroute/current]
    environment:
      TIDEROUTE_SOURCE: ${TIDEROUTE_SOURCE:-}
      TIDEROUTE_COORDS: ${TIDEROUTE_COORDS:-}
      TIDEROUTE_TIME_UNIT: ${TIDEROUTE_TIME_UNIT:-}
      TIDEROUTE_TYPICAL: ${TIDEROUTE_TYPICAL:-}
      TIDEROUTE_PATTERNS: ${TIDEROUTE_PATTERNS:-}
      TIDEROUTE_ASSIGNMENTS: ${TIDEROUTE_ASSIGNMENTS:-}
      TIDEROUTE_ESTIMATE_TRAFFIC: ${TIDEROUTE_ESTIMATE_TRAFFIC:-}
      TIDEROUTE_LEARNED: ${TIDEROUTE_LEARNED:-}
      TIDEROUTE_TRIPS: ${TIDEROUTE_TRIPS:-}
      TIDEROUTE_HOLIDAYS: ${TIDEROUTE_HOLIDAYS:-}
      TIDEROUTE_TIMEZONE: ${TIDEROUTE_TIMEZONE:-}
      TIDEROUTE_VEHICLE: ${TIDEROUTE_VEHICLE:-}
      TIDEROUTE_BANS: ${TIDEROUTE_BANS:-}
      TIDEROUTE_EPSILON: ${TIDEROUTE_EPSILON:-}
      TIDEROUTE_VEHICLE_FILE: ${TIDEROUTE_VEHICLE_FILE:-}
      TIDEROUTE_WITH: ${TIDEROUTE_WITH:-}
      TIDEROUTE_BOUNDS_MB: ${TIDEROUTE_BOUNDS_MB:-}
      TIDEROUTE_ORACLE_WINDOW: ${TIDEROUTE_ORACLE_WINDOW:-}
      TIDEROUTE_ORACLE_TOLERANCE: ${TIDEROUTE_ORACLE_TOLERANCE:-}
      TIDEROUTE_ORACLE_LANDMARKS: ${TIDEROUTE_ORACLE_LANDMARKS:-}
      TIDEROUTE_ORACLE_CHOICE: ${TIDEROUTE_ORACLE_CHOICE:-}
      TIDEROUTE_ORACLE_MB: ${TIDEROUTE_ORACLE_MB:-}
      TIDEROUTE_LIGHT: ${TIDEROUTE_LIGHT:-}
    volumes:
      - ${TIDEROUTE_DATA:-./data}:/data:ro
      - indexes:/var/lib/tideroute
    healthcheck:
      disable: true

  api:
    <<: *tideroute
    command:
      - sh
      - -c
      - |
        if [ -z "$$TIDEROUTE_TOKEN" ]; then
          echo "Read-only. To post incidents, set TIDEROUTE_TOKEN." >&2
          export TIDEROUTE_READ_ONLY=true
        fi
        exec tideroute serve /var/lib/tideroute/current --no-worker
    environment:
      TIDEROUTE_REDIS: redis://redis:6379
      TIDEROUTE_TOKEN: ${TIDEROUTE_TOKEN:-}
      TIDEROUTE_PROCESSES: ${TIDEROUTE_PROCESSES:-1}
    ports:
      - "${TIDEROUTE_PUBLISH:-127.0.0.1:8000}:8000"
    volumes:
      - indexes:/var/lib/tideroute:ro
    depends_on: *after-index
    restart: unless-stopped
    stop_grace_period: 35s  # Running queries get 30 s

  worker:
    <<: *tideroute
    command: [tideroute, worker, /var/lib/tideroute/current]
    environment:
      TIDEROUTE_REDIS: redis://redis:6379
    volumes:
      - indexes:/var/lib/tideroute:ro
    healthcheck:
      disable: true  # It has no port. The api's /v1/traffic reports on it
    depends_on: *after-index
    restart: unless-stopped

  redis:
    image: redis:7.2-alpine
    command:
      - redis-server
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --maxmemory-policy
      - noeviction
      - --save
      - ""
    volumes:
      - incidents:/data
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]
      interval: 2s
      retries: 30
    restart: unless-stopped

volumes:
  indexes:
  incidents:
