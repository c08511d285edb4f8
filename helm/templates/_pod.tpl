{{/*
What the operator's pods and the test's have in common. Takes a map of:
  root       the root context
  settings   the part of slidesum.settings that the pod needs
  container  the container's own fields; its env comes first
*/}}
{{- define "slidesum.pod" -}}
{{- $values := .root.Values -}}
{{- $files := list -}}
{{- range $name, $setting := .settings -}}
{{- if and $setting.secret (hasSuffix "_FILE" $name) -}}
{{- $item := dict "key" $setting.secret.key "path" $name -}}
{{- $files = append $files (dict "secret" (dict "name" $setting.secret.name "items" (list $item))) -}}
{{- end -}}
{{- end -}}
{{- $volumes := $values.extraVolumes -}}
{{- $mounts := $values.extraVolumeMounts -}}
{{- if $files -}}
{{- /* With no subPath, a renewed certificate reaches a running pod. */ -}}
{{- $volumes = append $volumes (dict "name" "slidesum-secrets" "projected" (dict "sources" $files)) -}}
{{- $mounts = append $mounts (dict "name" "slidesum-secrets" "mountPath" "/etc/slidesum" "readOnly" true) -}}
{{- end -}}
{{- with .settings.JOB_FILE -}}
{{- $volumes = append $volumes (dict "name" "slidesum-jobs" "configMap" (dict "name" (include "slidesum.fullname" $.root))) -}}
{{- $mounts = append $mounts (dict "name" "slidesum-jobs" "mountPath" (dir .value) "readOnly" true) -}}
{{- end -}}
{{- $image := printf "%s:%s" $values.image.repository (include "slidesum.text" $values.image.tag | default .root.Chart.AppVersion) -}}
automountServiceAccountToken: false
{{- /* A Service named slidesum would otherwise set SLIDESUM_PORT and its like. */}}
enableServiceLinks: false
{{- range $field := list "serviceAccountName" "imagePullSecrets" "priorityClassName" "nodeSelector" "tolerations" }}
{{- with get $values $field }}
{{ dict $field . | toYaml }}
{{- end }}
{{- end }}
securityContext:
  {{- toYaml $values.podSecurityContext | nindent 2 }}
{{- with $volumes }}
volumes:
  {{- toYaml . | nindent 2 }}
{{- end }}
containers:
  - name: slidesum
    image: {{ list $image $values.image.digest | compact | join "@" | quote }}
    imagePullPolicy: {{ $values.image.pullPolicy }}
    terminationMessagePolicy: FallbackToLogsOnError
    securityContext:
      {{- toYaml $values.securityContext | nindent 6 }}
    {{- omit .container "env" | toYaml | nindent 4 }}
    env:
      {{- with .container.env }}
      {{- toYaml . | nindent 6 }}
      {{- end }}
      {{- include "slidesum.env" .settings | trim | nindent 6 }}
      {{- with $values.extraEnv }}
      {{- toYaml . | nindent 6 }}
      {{- end }}
    {{- with $mounts }}
    volumeMounts:
      {{- toYaml . | nindent 6 }}
    {{- end }}
{{- end -}}
