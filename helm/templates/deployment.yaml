{{- if not .Values.stableIdentity -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "slidesum.metadata" (list . dict) | nindent 2 }}
spec:
  progressDeadlineSeconds: {{ int .Values.progressDeadlineSeconds }}
  strategy:
    {{- eq .Values.strategy.type "Recreate" | ternary (pick .Values.strategy "type") .Values.strategy | toYaml | nindent 4 }}
  {{- include "slidesum.workload" . | trim | nindent 2 }}
{{- end }}
