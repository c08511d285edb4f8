{{- define "slidesum.operatorContainer" -}}
{{- $scheme := include "slidesum.scheme" . -}}
ports:
  - name: http
    containerPort: {{ int .Values.containerPort }}
env:
  - name: POD_IP
    valueFrom:
      fieldRef: {fieldPath: status.podIP}
  - name: SLIDESUM_ADVERTISE_URL
    value: {{ $scheme }}://{{ .Values.ipv6 | ternary "[$(POD_IP)]" "$(POD_IP)" }}:{{ int .Values.containerPort }}
  {{- with include "slidesum.goMemLimit" . }}
  - name: GOMEMLIMIT
    value: {{ quote . }}
  {{- end }}
{{- range $probe, $path := dict "startupProbe" "/healthz" "livenessProbe" "/healthz" "readinessProbe" "/readyz" }}
{{- with get $.Values $probe }}
{{ $probe }}:
  httpGet: {path: {{ $path }}, port: http, scheme: {{ upper $scheme }}}
  {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}
{{- if semverCompare ">=1.30.0-0" .Capabilities.KubeVersion.Version }}
{{- /* A stop can be over before the Service has stopped sending it queries. */}}
lifecycle:
  preStop:
    sleep: {seconds: 5}
{{- end }}
resources: {{ .Values.resources | default dict | toJson }}
{{- end -}}

apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "slidesum.metadata" (list . dict) | nindent 2 }}
spec:
  {{- if not (or .Values.hpa.enabled .Values.keda.enabled) }}
  replicas: {{ int .Values.replicaCount }}
  {{- end }}
  minReadySeconds: {{ int .Values.minReadySeconds }}
  progressDeadlineSeconds: {{ int .Values.progressDeadlineSeconds }}
  strategy:
    {{- eq .Values.strategy.type "Recreate" | ternary (pick .Values.strategy "type") .Values.strategy | toYaml | nindent 4 }}
  selector:
    matchLabels:
      {{- include "slidesum.selectorLabels" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "slidesum.labels" (list . .Values.podLabels) | nindent 8 }}
      {{- /* Every other setting is in the pod's spec, so that a change of it starts a rollout by itself. */}}
      {{- $annotations := deepCopy .Values.podAnnotations }}
      {{- if contains "@" .Values.redis.url }}
      {{- $_ := set $annotations "checksum/redis-url" (sha256sum .Values.redis.url) }}
      {{- end }}
      {{- with include "slidesum.jobFile" . }}
      {{- $_ := set $annotations "checksum/jobs" (sha256sum .) }}
      {{- end }}
      {{- with $annotations }}
      annotations:
        {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      terminationGracePeriodSeconds: {{ int .Values.terminationGracePeriodSeconds }}
      {{- with .Values.affinity }}
      affinity:
        {{- toYaml . | nindent 8 }}
      {{- end }}
      topologySpreadConstraints:
        {{- with .Values.topologySpreadConstraints }}
        {{- toYaml . | nindent 8 }}
        {{- else }}
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "slidesum.selectorLabels" . | nindent 14 }}
        {{- end }}
      {{- $settings := include "slidesum.settings" . | fromJson }}
      {{- $container := include "slidesum.operatorContainer" . | fromYaml }}
      {{- include "slidesum.pod" (dict "root" . "settings" $settings "container" $container) | nindent 6 }}
