{{- if .Values.stableIdentity -}}
{{- if gt (len (include "slidesum.fullname" .)) 52 }}{{ fail "a StatefulSet's name takes at most 52 characters; set fullnameOverride" }}{{ end -}}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "slidesum.metadata" (list . dict) | nindent 2 }}
spec:
  serviceName: {{ include "slidesum.fullname" . | quote }}
  {{- /* A pod that is restoring must not keep the others from starting. Updates still take one pod at a time. */}}
  podManagementPolicy: Parallel
  {{- include "slidesum.workload" . | trim | nindent 2 }}
{{- end }}
