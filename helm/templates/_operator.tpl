{{/* The value resources as JSON, with room for the standbys of the job that has the most. */}}
{{- define "slidesum.resources" -}}
{{- $resources := deepCopy (.Values.resources | default dict) -}}
{{- $copies := 0 -}}
{{- range include "slidesum.jobs" . | fromJsonArray }}{{ $copies = max $copies .standby }}{{ end -}}
{{- range $quantities := values $resources -}}
{{- if and $copies $quantities $quantities.memory -}}
{{- $percent := mul $copies $.Values.standbyMemoryPercent | add 100 -}}
{{- $mebibytes := divf (mulf (include "slidesum.bytes" $quantities.memory) $percent) 100 0x100000 | ceil | int64 -}}
{{- $_ := set $quantities "memory" (print $mebibytes "Mi") -}}
{{- end -}}
{{- end -}}
{{- toJson $resources -}}
{{- end -}}

{{/* A stop takes 5 s to leave the Service, up to SESSION_TIMEOUT to hand over, and up to 40 s to commit and checkpoint. */}}
{{- define "slidesum.gracePeriod" -}}
{{- $seconds := .Values.terminationGracePeriodSeconds -}}
{{- range include "slidesum.jobs" . | fromJsonArray }}{{ $seconds = include "slidesum.seconds" .sessionTimeout | add 45 | max $seconds }}{{ end -}}
{{- $seconds -}}
{{- end -}}

{{- define "slidesum.operatorContainer" -}}
{{- $scheme := include "slidesum.scheme" . -}}
ports:
  - name: http
    containerPort: {{ int .Values.containerPort }}
env:
  - name: SLIDESUM_NODE
    valueFrom:
      fieldRef: {fieldPath: spec.nodeName}
  {{- if .Values.stableIdentity }}
  - name: SLIDESUM_INSTANCE_ID
    valueFrom:
      fieldRef: {fieldPath: metadata.name}
  {{- end }}
  {{- /* Even in a StatefulSet, since a pod's DNS name would lead to its old address for a while after a restart. */}}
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
resources: {{ include "slidesum.resources" . }}
{{- end -}}

{{/* What the specs of the Deployment and the StatefulSet have in common. */}}
{{- define "slidesum.workload" -}}
{{- if not (or .Values.hpa.enabled .Values.keda.enabled) }}
replicas: {{ int .Values.replicaCount }}
{{- end }}
minReadySeconds: {{ int .Values.minReadySeconds }}
selector:
  matchLabels:
    {{- include "slidesum.selectorLabels" . | nindent 4 }}
template:
  metadata:
    labels:
      {{- include "slidesum.labels" (list . .Values.podLabels) | nindent 6 }}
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
      {{- toYaml . | nindent 6 }}
    {{- end }}
  spec:
    terminationGracePeriodSeconds: {{ include "slidesum.gracePeriod" . }}
    {{- with .Values.affinity }}
    affinity:
      {{- toYaml . | nindent 6 }}
    {{- end }}
    topologySpreadConstraints:
      {{- with .Values.topologySpreadConstraints }}
      {{- toYaml . | nindent 6 }}
      {{- else }}
      - topologyKey: kubernetes.io/hostname
        maxSkew: 1
        whenUnsatisfiable: ScheduleAnyway
        {{- if not .Values.stableIdentity }}
        {{- /* Counting the pods that a rollout is about to stop would leave the new ones bunched. */}}
        matchLabelKeys: [pod-template-hash]
        {{- end }}
        labelSelector:
          matchLabels:
            {{- include "slidesum.selectorLabels" . | nindent 12 }}
      {{- end }}
    {{- $settings := include "slidesum.settings" . | fromJson }}
    {{- $container := include "slidesum.operatorContainer" . | fromYaml }}
    {{- include "slidesum.pod" (dict "root" . "settings" $settings "container" $container) | nindent 4 }}
{{- end -}}
