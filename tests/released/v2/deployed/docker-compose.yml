# Written by `gridflock deploy --target compose`, for Compose v2 and docker-compose 1.29.
#
#   docker compose up                                            run it; the results go to ./results
#   docker compose exec dashboard gridflock inject EVENT         change it while it runs
#   GRIDFLOCK_SCENARIO=FILE docker compose run --rm plant        run a finite scenario, for its exit status
#   docker compose down                                          end it
#
# `setup` makes the passwords, gives each role its own volume, and exits. It alone runs as root, with no network.

x-role: &role
  image: gridflock:0.2.0
  pull_policy: never
  labels: {gridflock.scenario: '${GRIDFLOCK_SCENARIO:-scenario.yaml}'}
  user: 10001:10001
  working_dir: /role
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']
  restart: on-failure
  depends_on:
    setup: {condition: service_completed_successfully}
    broker: {condition: service_healthy}

x-agent: &agent
  <<: *role
  command: [gridflock, agent, --config, node.json, --revive]
  healthcheck:
    test: [CMD, sh, -c, find /tmp/heard -newermt '10 seconds ago' | grep -q .]
    interval: 20s
    timeout: 20s
    start_period: 60s

services:
  setup:
    build:
      context: ./software
      args: [BASE_IMAGE]
    image: gridflock:0.2.0
    pull_policy: never
    command:
    - python3
    - -P
    - -m
    - gridflock.deploy.first_start
    - ${GRIDFLOCK_SCENARIO:-scenario.yaml}
    user: 0:0
    working_dir: /project
    init: true
    network_mode: none
    cap_drop: [ALL]
    cap_add: [CHOWN, DAC_OVERRIDE, FOWNER, FSETID]
    volumes:
    - .:/project:ro
    - ./results:/results
    - broker:/roles/broker
    - plant:/roles/plant
    - operator:/roles/operator
    - agent-grid:/roles/agent-grid
    - agent-main:/roles/agent-main
    - agent-diesel:/roles/agent-diesel
    - agent-7:/roles/agent-7
    - agent-battery:/roles/agent-battery
    - agent-dach-s-d--08683af5:/roles/agent-dach-s-d--08683af5
    - agent-saw:/roles/agent-saw
    - agent-kiln:/roles/agent-kiln

  broker:
    <<: *role
    command: [mosquitto, -c, mosquitto.conf]
    volumes: ['broker:/role:ro']
    healthcheck:
      test: [CMD, bash, -c, ': < /dev/tcp/127.0.0.1/1883']
      interval: 5s
      timeout: 20s
      start_period: 60s
    depends_on:
      setup: {condition: service_completed_successfully}

  plant:
    <<: *role
    command:
    - python3
    - -P
    - -m
    - gridflock.deploy.first_start
    - ${GRIDFLOCK_SCENARIO:-scenario.yaml}
    - plant
    - scenario.yaml
    - --clock
    - ${GRIDFLOCK_CLOCK:-realtime}
    - --speed
    - ${GRIDFLOCK_SPEED:-1}
    - --out
    - /results
    - --start-timeout
    - '600'
    environment:
      GRIDFLOCK_BROKER: mqtt://broker:1883
      GRIDFLOCK_RUN: default
      GRIDFLOCK_USERNAME: plant
      GRIDFLOCK_PASSWORD_FILE: password
      GRIDFLOCK_HEALTH_FILE: /tmp/heard
    volumes: ['plant:/role:ro', './results:/results']
    healthcheck:
      test: [CMD, sh, -c, find /tmp/heard -newermt '10 seconds ago' | grep -q .]
      interval: 20s
      timeout: 20s
      start_period: 60s
    depends_on:
      broker: {condition: service_healthy}
      agent-grid: {condition: service_started}
      agent-main: {condition: service_started}
      agent-diesel: {condition: service_started}
      agent-7: {condition: service_started}
      agent-battery: {condition: service_started}
      agent-dach-s-d--08683af5: {condition: service_started}
      agent-saw: {condition: service_started}
      agent-kiln: {condition: service_started}
    restart: 'no'
    stop_grace_period: 2m

  dashboard:
    <<: *role
    command: [gridflock, watch, --host, 0.0.0.0, --port, '8050', --no-browser]
    environment:
      GRIDFLOCK_BROKER: mqtt://broker:1883
      GRIDFLOCK_RUN: default
      GRIDFLOCK_USERNAME: operator
      GRIDFLOCK_PASSWORD_FILE: password
      GRIDFLOCK_TOKEN_FILE: token
    volumes: ['operator:/role:ro']
    healthcheck:
      test:
      - CMD
      - python3
      - -Sc
      - import urllib.request as u; u.build_opener(u.ProxyHandler({})).open('http://127.0.0.1:8050/health')
      interval: 20s
      timeout: 20s
      start_period: 60s
    ports: ['${GRIDFLOCK_BIND:-127.0.0.1}:${GRIDFLOCK_DASHBOARD_PORT:-8050}:8050']

  agent-grid:
    <<: *agent
    environment:
      GRIDFLOCK_BROKER: mqtt://broker:1883
      GRIDFLOCK_RUN: default
      GRIDFLOCK_USERNAME: agent-grid
      GRIDFLOCK_PASSWORD_FILE: password
      GRIDFLOCK_HEALTH_FILE: /tmp/heard
    volumes: ['agent-grid:/role:ro']

  agent-main:
    <<: *agent
    environment:
      GRIDFLOCK_BROKER: mqtt://broker:1883
      GRIDFLOCK_RUN: default
      GRIDFLOCK_USERNAME: agent-main
      GRIDFLOCK_PASSWORD_FILE: password
      GRIDFLOCK_HEALTH_FILE: /tmp/heard
    volumes: ['agent-main:/role:ro']

  agent-diesel:
    <<: *agent
    environment:
      GRIDFLOCK_BROKER: mqtt://broker:1883
      GRIDFLOCK_RUN: default
      GRIDFLOCK_USERNAME: agent-diesel
      GRIDFLOCK_PASSWORD_FILE: password
      GRIDFLOCK_HEALTH_FILE: /tmp/heard
    volumes: ['agent-diesel:/role:ro']

  agent-7:
    <<: *agent
    environment:
      GRIDFLOCK_BROKER: mqtt://broker:1883
      GRIDFLOCK_RUN: default
      GRIDFLOCK_USERNAME: agent-7
      GRIDFLOCK_PASSWORD_FILE: password
      GRIDFLOCK_HEALTH_FILE: /tmp/heard
    volumes: ['agent-7:/role:ro']

  agent-battery:
    <<: *agent
    environment:
      GRIDFLOCK_BROKER: mqtt://broker:1883
      GRIDFLOCK_RUN: default
      GRIDFLOCK_USERNAME: agent-battery
      GRIDFLOCK_PASSWORD_FILE: password
      GRIDFLOCK_HEALTH_FILE: /tmp/heard
    volumes: ['agent-battery:/role:ro']

  agent-dach-s-d--08683af5:
    <<: *agent
    environment:
      GRIDFLOCK_BROKER: mqtt://broker:1883
      GRIDFLOCK_RUN: default
      GRIDFLOCK_USERNAME: agent-Dach~20S~c3~bcd
      GRIDFLOCK_PASSWORD_FILE: password
      GRIDFLOCK_HEALTH_FILE: /tmp/heard
    volumes: ['agent-dach-s-d--08683af5:/role:ro']

  agent-saw:
    <<: *agent
    environment:
      GRIDFLOCK_BROKER: mqtt://broker:1883
      GRIDFLOCK_RUN: default
      GRIDFLOCK_USERNAME: agent-saw
      GRIDFLOCK_PASSWORD_FILE: password
      GRIDFLOCK_HEALTH_FILE: /tmp/heard
    volumes: ['agent-saw:/role:ro']

  agent-kiln:
    <<: *agent
    environment:
      GRIDFLOCK_BROKER: mqtt://broker:1883
      GRIDFLOCK_RUN: default
      GRIDFLOCK_USERNAME: agent-kiln
      GRIDFLOCK_PASSWORD_FILE: password
      GRIDFLOCK_HEALTH_FILE: /tmp/heard
    volumes: ['agent-kiln:/role:ro']

volumes:
  broker: {}
  plant: {}
  operator: {}
  agent-grid: {}
  agent-main: {}
  agent-diesel: {}
  agent-7: {}
  agent-battery: {}
  agent-dach-s-d--08683af5: {}
  agent-saw: {}
  agent-kiln: {}
