{{- if .Values.keda.enabled -}}
{{- if gt (int .Values.keda.minReplicas) (int .Values.keda.maxReplicas) }}{{ fail "keda.minReplicas is above keda.maxReplicas" }}{{ end -}}
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  {{- include "slidesum.metadata" (list . dict) | nindent 2 }}
spec:
  scaleTargetRef:
    kind: {{ include "slidesum.workloadKind" . }}
    name: {{ include "slidesum.fullname" . | quote }}
  minReplicaCount: {{ int .Values.keda.minReplicas }}
  maxReplicaCount: {{ int .Values.keda.maxReplicas }}
  advanced:
    horizontalPodAutoscalerConfig:
      behavior:
        {{- toYaml .Values.scalingBehavior | nindent 8 }}
  triggers:
    {{- /* KEDA runs in a namespace of its own, where a name with no dot would not resolve. */}}
    {{- $brokers := list }}
    {{- range include "slidesum.text" .Values.brokers | nospace | splitList "," | compact }}
    {{- $brokers = append $brokers (regexReplaceAll "^([A-Za-z0-9-]+)(:[0-9]+)?$" . (printf "${1}.%s.svc${2}" $.Release.Namespace)) }}
    {{- end }}
    {{- range $job := include "slidesum.jobs" . | fromJsonArray }}
    {{- /* The records of a repartition topic are packs of events, so its lag has a threshold of its own. */}}
    {{- range $topic := append $job.inputTopics $job.windowTopic | compact | uniq }}
    {{- $trigger := dict
      "bootstrapServers" (join "," $brokers)
      "consumerGroup" $job.name
      "topic" $topic
      "lagThreshold" (include "slidesum.text" (has $topic $job.inputTopics | ternary $.Values.keda.lagThreshold $.Values.keda.repartitionLagThreshold))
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
{{- end }}
