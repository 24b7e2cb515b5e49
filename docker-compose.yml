# Set POSTGRES_PASSWORD, MQTT_PASSWORD and TAIYO_DEVICE in .env: see docs/deployment.md.
x-role: &role
  # Only `migrate` builds it: Compose builds in parallel, and two builds of one tag can collide.
  image: taiyo-station
  pull_policy: never
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    migrate: {condition: service_completed_successfully}
  healthcheck:
    test: [CMD, taiyo, alive]
    interval: 15s
    timeout: 10s
    start_period: 30s

x-store: &store
  TAIYO_DATABASE_URL: postgresql://taiyo@postgres/taiyo
  PGPASSWORD: ${POSTGRES_PASSWORD:?choose one, as with openssl rand -hex 24}
  TAIYO_ALIVE_FILE: /tmp/alive

services:
  postgres:
    image: postgres:18
    restart: unless-stopped
    environment:
      POSTGRES_USER: taiyo
      POSTGRES_DB: taiyo
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose one, as with openssl rand -hex 24}
    volumes: ["postgres:/var/lib/postgresql"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, taiyo]
      interval: 5s
      retries: 20

  mosquitto:
    image: eclipse-mosquitto:2
    restart: unless-stopped
    environment:
      MQTT_PASSWORD: ${MQTT_PASSWORD:?choose one, as with openssl rand -hex 24}
    command:
      - sh
      - -ec
      - |
        cd /mosquitto/data
        rm -f passwords
        mosquitto_passwd -b -c passwords taiyo "$$MQTT_PASSWORD"
        chown -R mosquitto:mosquitto .
        printf '%s\n' 'listener 1883' 'allow_anonymous false' 'password_file /mosquitto/data/passwords' \
          'persistence true' 'persistence_location /mosquitto/data/' 'autosave_interval 5' \
          'max_queued_messages 100000' > /tmp/mosquitto.conf
        exec mosquitto -c /tmp/mosquitto.conf
    ports: ["${TAIYO_BIND:-127.0.0.1}:1883:1883"]
    volumes: ["mosquitto:/mosquitto/data"]
    healthcheck:
      test: [CMD-SHELL, 'mosquitto_pub -u taiyo -P "$$MQTT_PASSWORD" -t health -n']
      interval: 15s

  migrate:
    <<: *role
    build: .
    command: [migrate]
    restart: "no"
    environment:
      <<: *store
      TAIYO_ALLOW_SELF_APPROVAL: ${TAIYO_ALLOW_SELF_APPROVAL:-false}
      TAIYO_NO_JOINT: ${TAIYO_NO_JOINT:-false}
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck: {disable: true}

  ingest:
    <<: *role
    command: [ingest]
    # It waits for nothing: a pass is spooled whether or not the database is up.
    depends_on: {}
    environment:
      <<: *store
      TAIYO_LINES: station=/host${TAIYO_DEVICE:?name the serial device, such as /dev/ttyUSB0}
      TAIYO_BAUD: ${TAIYO_BAUD:-200}
      TAIYO_FRAMING: ${TAIYO_FRAMING:-8N1}
    hostname: ingest
    # Not `devices`, which looks for the adapter once, as the container starts, and fails if it is absent.
    # The host's /dev shows adapters as they come and go, and these rules let only terminals be opened.
    device_cgroup_rules:
      - c 188:* rw  # ttyUSB
      - c 166:* rw  # ttyACM
      - c ${TAIYO_DEVICE_MAJOR:-4}:* rw  # ttyS, or another driver's
    group_add: ["${TAIYO_DEVICE_GID:-20}"]
    volumes: ["spool:/data", "/dev:/host/dev:ro"]
    tmpfs: [/host/dev/shm]  # hides the host's shared memory

  api:
    <<: *role
    command: [api]
    environment:
      <<: *store
      TAIYO_HOST: 0.0.0.0
    ports: ["${TAIYO_BIND:-127.0.0.1}:8000:8000"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/api/v1/health')"]
      interval: 15s
      timeout: 10s
      start_period: 30s

  worker:
    <<: *role
    command: [worker]
    environment:
      <<: *store
      TAIYO_NOTIFY: ${TAIYO_NOTIFY:-}
      TAIYO_ORBIT_URLS: ${TAIYO_ORBIT_URLS:-}

  relay:
    <<: *role
    command: [relay]
    environment:
      <<: *store
      TAIYO_MQTT: mqtt://taiyo:${MQTT_PASSWORD:?choose one, as with openssl rand -hex 24}@mosquitto

volumes:
  postgres:
  mosquitto:
  spool:
