{{/* The name of every resource. It leaves room for the suffix -test. */}}
{{- define "slidesum.fullname" -}}
{{- $name := contains "slidesum" .Release.Name | ternary .Release.Name (print .Release.Name "-slidesum") -}}
{{- .Values.fullnameOverride | default $name | replace "." "-" | trunc 58 | trimSuffix "-" -}}
{{- end -}}

{{/* The labels of all of the release's pods, the test's included. */}}
{{- define "slidesum.releaseLabels" -}}
app.kubernetes.io/name: slidesum
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{- define "slidesum.selectorLabels" -}}
{{ include "slidesum.releaseLabels" . }}
app.kubernetes.io/component: operator
{{- end -}}

{{/* Takes the root context and a map of further labels. */}}
{{- define "slidesum.labels" -}}
{{- $root := index . 0 -}}
{{- $own := include "slidesum.selectorLabels" $root | fromYaml -}}
{{- $_ := set $own "app.kubernetes.io/managed-by" $root.Release.Service -}}
{{- $_ = set $own "helm.sh/chart" (print $root.Chart.Name "-" $root.Chart.Version | replace "+" "_") -}}
{{- merge $own (index . 1) $root.Values.commonLabels | toYaml -}}
{{- end -}}

{{/* Takes the same as slidesum.labels. */}}
{{- define "slidesum.metadata" -}}
{{- $root := index . 0 -}}
name: {{ include "slidesum.fullname" $root | quote }}
namespace: {{ $root.Release.Namespace | quote }}
labels:
  {{- include "slidesum.labels" . | nindent 2 }}
{{- end -}}

{{- define "slidesum.serviceHost" -}}
{{ include "slidesum.fullname" . }}.{{ .Release.Namespace }}.svc
{{- end -}}

{{- define "slidesum.workloadKind" -}}
{{ .Values.stableIdentity | ternary "StatefulSet" "Deployment" }}
{{- end -}}
