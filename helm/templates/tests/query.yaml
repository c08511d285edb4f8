{{- /* The answer needs the token, the Service and the partitions that may hold the key. */ -}}
{{- define "slidesum.testContainer" -}}
command: [slidesum]
args:
  - query
  {{- if .root.Values.jobs }}
  - row
  - {{ print "--job=" .job | quote }}
  {{- else }}
  - since
  - --amount=1
  {{- end }}
  - --key=helm-test
  - --timeout=4m
  - --url={{ include "slidesum.scheme" .root }}://{{ include "slidesum.serviceHost" .root }}:{{ int .root.Values.service.port }}
resources:
  requests: {cpu: 10m, memory: 64Mi}
  limits: {cpu: 500m, memory: 64Mi}
{{- end -}}

{{- $labels := include "slidesum.labels" (list . .Values.podLabels) | fromYaml -}}
{{- $settings := pick (include "slidesum.settings" . | fromJson) "API_TOKEN" "API_TOKEN_FILE" "HTTP_TLS_CA_FILE" "HTTP_TLS_SERVER_NAME" -}}
{{- range $i, $job := include "slidesum.jobs" . | fromJsonArray }}
---
apiVersion: v1
kind: Pod
metadata:
  name: {{ include "slidesum.fullname" $ }}-test{{ if $i }}-{{ add1 $i }}{{ end }}
  namespace: {{ $.Release.Namespace | quote }}
  labels:
    {{- set $labels "app.kubernetes.io/component" "test" | toYaml | nindent 4 }}
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation
spec:
  restartPolicy: Never
  {{- $container := include "slidesum.testContainer" (dict "root" $ "job" $job.name) | fromYaml }}
  {{- include "slidesum.pod" (dict "root" $ "settings" $settings "container" $container) | nindent 2 }}
{{- end }}
