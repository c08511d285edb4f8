# docs/install.md describes every value. Only these first three are required.

# host:port of each Kafka broker to start from, as a list or separated by commas.
brokers: []
# Topics to read, likewise. Not needed if each job names its own.
inputTopics: []
redis:
  # redis://host:6379 or rediss://. Give the password in secrets.REDIS_PASSWORD.
  url: ""

# The jobs of docs/jobs.md, as a map or as text: --set-file jobs=jobs.yaml. Text keeps the order of measures.
#   cards:
#     input_topics: [payments]
#     key: card
#     measures: {spend: {sum: price, scale: 2}}
#     periods: [day]
#     alerts: {big_spender: {when: spend_this_day > 10000}}
jobs:

# Other settings of docs/settings.md, without the prefix SLIDESUM_.
#   WINDOWS: 5m,1h,7d
#   MAX_ERROR: 0.5%
#   KAFKA_COMPRESSION: gzip
#   ALERTMANAGER_URL: http://alertmanager:9093
settings: {}

# Settings taken from existing Secrets. For a name that ends in _FILE, the key is mounted as a file.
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

# Replicas beyond the number of partitions stand by.
replicaCount: 2

resources:
  requests:
    cpu: 250m
    memory: 1Gi
  limits:
    memory: 1Gi
# GOMEMLIMIT, as a share of resources.limits.memory.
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
# /readyz fails until every owned partition is restored.
readinessProbe:
  periodSeconds: 5
  timeoutSeconds: 3
  failureThreshold: 3

# A stop takes up to 40 s for the last commit and checkpoint, after 5 s for leaving the Service.
terminationGracePeriodSeconds: 60
# A new pod is ready as soon as it joins the group. This gives it time to be handed partitions.
minReadySeconds: 20
progressDeadlineSeconds: 1800
strategy:
  type: RollingUpdate
  rollingUpdate:
    maxSurge: 1
    maxUnavailable: 0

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

fullnameOverride: ""
commonLabels: {}
podLabels: {}
podAnnotations: {}
# For Amazon MSK with settings.KAFKA_SASL_MECHANISM: AWS_MSK_IAM, an account that is bound to an IAM role.
serviceAccountName: ""
priorityClassName: ""
nodeSelector: {}
tolerations: []
affinity: {}
# By default replicas prefer different nodes.
topologySpreadConstraints: []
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
