{{- if .Values.hpa.enabled -}}
{{- if .Values.keda.enabled }}{{ fail "hpa and keda would fight over the number of replicas; enable one" }}{{ end -}}
{{- if gt (int .Values.hpa.minReplicas) (int .Values.hpa.maxReplicas) }}{{ fail "hpa.minReplicas is above hpa.maxReplicas" }}{{ end -}}
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  {{- include "slidesum.metadata" (list . dict) | nindent 2 }}
spec:
  scaleTargetRef:
    apiVersion: apps/v1
    kind: {{ include "slidesum.workloadKind" . }}
    name: {{ include "slidesum.fullname" . | quote }}
  minReplicas: {{ int .Values.hpa.minReplicas }}
  maxReplicas: {{ int .Values.hpa.maxReplicas }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        target:
          type: Utilization
          averageUtilization: {{ int .Values.hpa.targetCPUUtilizationPercentage }}
  behavior:
    {{- toYaml .Values.scalingBehavior | nindent 4 }}
{{- end }}
