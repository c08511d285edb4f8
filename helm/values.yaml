# Only these first three are required. A misspelt value or setting is refused, except inside a block that is handed to
# Kubernetes whole, such as affinity.

# host:port of each Kafka broker to start from, as a list or separated by commas.
brokers: []
# Topics to read, likewise. Not needed if each job names its own.
inputTopics: []
redis:
  # redis://host:6379 or rediss://. Give the password in secrets.REDIS_PASSWORD.
  # A URL that holds a password is kept in the chart's Secret.
  url: ""

# The jobs of docs/jobs.md, as a map or as text: --set-file jobs=jobs.yaml. Text, which in this file follows
# "jobs: |", reaches the pods as written. A map can be changed with --set, but Helm rewrites it: it sorts the measures
# and so the columns, drops a leading !, and reads off, no, y and 1e3 as switches and numbers. Quote those, and every
# expression. A key that is a map of several parts is then refused. Each job gets its own test pod and KEDA triggers.
#   cards:
#     input_topics: [payments]
#     key: card
#     measures: {spend: {sum: price, scale: 2}}
#     periods: [day]
#     alerts: {big_spender: {when: spend_this_day > 10000}}
jobs:

# Other settings of docs/settings.md, without the prefix SLIDESUM_. Quote a number past 2^53. The chart itself sets
# HTTP_ADDR, ADVERTISE_URL, JOB_FILE, NODE and INSTANCE_ID.
#   STANDBY: 1
#   WINDOWS: 5m,1h,7d
#   MAX_ERROR: 0.5%
#   KAFKA_COMPRESSION: gzip
#   ALERTMANAGER_URL: http://alertmanager:9093
settings: {}

# Credentials, user names and _FILE settings, from existing Secrets. For a _FILE setting, the key is mounted as a file.
#   REDIS_PASSWORD: {name: redis, key: password}
#   KAFKA_TLS_CA_FILE: {name: kafka-ca, key: ca.crt}
secrets: {}

image:
  # No image is published: build the Dockerfile, and push it or load it onto the nodes.
  repository: slidesum
  # By default the chart's appVersion.
  tag: ""
  digest: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# Each standby of a partition needs a replica besides its owner. An autoscaler overrides this.
replicaCount: 2
# Run a StatefulSet whose pods keep their names in the consumer group, so that a quick restart moves no partition.
stableIdentity: false

# For the partitions that a pod owns.
resources:
  requests:
    cpu: 250m
    memory: 1Gi
  limits:
    memory: 1Gi
# Each standby that settings.STANDBY or a job asks for adds this share to the request and the limit of memory.
standbyMemoryPercent: 100
# GOMEMLIMIT, as a share of the resulting limit.
goMemLimitPercent: 85

containerPort: 8080
# Set this if the pods' first address is IPv6.
ipv6: false

# /healthz passes during a restore, so these two need not wait for one.
startupProbe:
  periodSeconds: 2
  timeoutSeconds: 2
  failureThreshold: 60
livenessProbe:
  periodSeconds: 10
  timeoutSeconds: 5
  failureThreshold: 6
# /readyz fails until every owned partition is restored, and in a new pod until its copies have caught up.
readinessProbe:
  periodSeconds: 5
  timeoutSeconds: 3
  failureThreshold: 3

# The chart raises this to SESSION_TIMEOUT + 45 s, which covers a hand-over and the last checkpoint.
terminationGracePeriodSeconds: 60
# Time for a new pod to be handed partitions, and for their copies to catch up, before the next is replaced.
minReadySeconds: 20
# It must outlast the longest restore. Neither this nor strategy applies with stableIdentity.
progressDeadlineSeconds: 1800
# A new pod warms up before an old one stops, so every partition keeps a copy. The other type is Recreate.
strategy:
  type: RollingUpdate
  rollingUpdate:
    maxSurge: 1
    maxUnavailable: 0

# Set the user and group ids to null where the platform assigns them.
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  seccompProfile:
    type: RuntimeDefault
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]

# The name of every resource. By default RELEASE-slidesum, or the release's name if that holds slidesum.
fullnameOverride: ""
commonLabels: {}
podLabels: {}
podAnnotations: {}
# For Amazon MSK with settings.KAFKA_SASL_MECHANISM: AWS_MSK_IAM, an account that is bound to an IAM role.
# Its token is never mounted.
serviceAccountName: ""
priorityClassName: ""
nodeSelector: {}
tolerations: []
affinity: {}
# By default replicas prefer different nodes.
topologySpreadConstraints: []
# Such as a projected token for KAFKA_OAUTH_TOKEN_FILE.
extraEnv: []
extraVolumes: []
extraVolumeMounts: []

service:
  type: ClusterIP
  port: 8080
  annotations: {}

podDisruptionBudget:
  enabled: true
  maxUnavailable: 1

networkPolicy:
  enabled: false
  # Who may reach the HTTP port beside the release's own pods, such as Prometheus and the ingress controller.
  from: []
  # With any rule here, pods may reach only DNS, each other and what the rules allow: Kafka and Redis at least, and any Alertmanager.
  egress: []

# It also exposes /metrics, which needs no token. With HTTPS pods, the controller may need an annotation of its own.
ingress:
  enabled: false
  className: ""
  host: ""
  tlsSecretName: ""
  annotations: {}

serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}

# The alerts of docs/operations.md, for the job that the ServiceMonitor makes.
prometheusRule:
  enabled: false
  labels: {}
  # Names of alerts to leave out.
  disabled: []

# Scale on CPU.
hpa:
  enabled: false
  minReplicas: 2
  maxReplicas: 6
  # Of the CPU request, so set that to what a busy replica should use.
  targetCPUUtilizationPercentage: 80

# Scale on the group's lag.
keda:
  enabled: false
  minReplicas: 2
  maxReplicas: 6
  # Lag for each replica: in an input topic, and in a repartition topic, whose records are packs of events.
  lagThreshold: 100000
  repartitionLagThreshold: 10000
  # KEDA signs in to Kafka by itself: the name of a TriggerAuthentication, and further trigger metadata.
  triggerAuthentication: ""
  metadata: {}

# For both autoscalers. Each move of a partition costs a restore, so they change one pod at a time.
scalingBehavior:
  scaleUp:
    stabilizationWindowSeconds: 180
    policies:
      - {type: Pods, value: 1, periodSeconds: 120}
  scaleDown:
    stabilizationWindowSeconds: 900
    policies:
      - {type: Pods, value: 1, periodSeconds: 300}
