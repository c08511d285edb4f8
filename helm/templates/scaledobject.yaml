{{- if .Values.keda.enabled -}}
{{- if gt (int .Values.keda.minReplicas) (int .Values.keda.maxReplicas) }}{{ fail "keda.minReplicas is above keda.maxReplicas" }}{{ end -}}
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  {{- include "slidesum.metadata" (list . dict) | nindent 2 }}
spec:
  scaleTargetRef:
    name: {{ include "slidesum.fullname" . | quote }}
  minReplicaCount: {{ int .Values.keda.minReplicas }}
  maxReplicaCount: {{ int .Values.keda.maxReplicas }}
  advanced:
    horizontalPodAutoscalerConfig:
      behavior:
        {{- toYaml .Values.scalingBehavior | nindent 8 }}
  triggers:
    {{- range include "slidesum.jobs" . | fromJsonArray }}
    {{- /*
    Without a topic, KEDA would add up every topic that the group commits. With repartitioning that includes the inputs,
    which one replica reads however many there are.
    */}}
    {{- $trigger := dict
      "bootstrapServers" (include "slidesum.text" $.Values.brokers | nospace)
      "consumerGroup" .name
      "topic" .windowTopic
      "lagThreshold" (include "slidesum.text" $.Values.keda.lagThreshold)
      "offsetResetPolicy" "earliest"
    }}
    - type: kafka
      metadata:
        {{- mergeOverwrite $trigger $.Values.keda.metadata | toYaml | nindent 8 }}
      {{- with $.Values.keda.triggerAuthentication }}
      authenticationRef:
        name: {{ quote . }}
      {{- end }}
    {{- end }}
{{- end }}
