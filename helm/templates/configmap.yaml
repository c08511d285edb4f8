{{- with include "slidesum.jobFile" . -}}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "slidesum.metadata" (list $ dict) | nindent 2 }}
data:
  jobs.yaml: {{ quote . }}
{{- end }}
