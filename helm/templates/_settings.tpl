{{/* A value as a setting is written. Helm reads numbers as floats, and would print 5000000 as 5e+06. */}}
{{- define "slidesum.text" -}}
{{- if kindIs "string" . -}}
{{ . }}
{{- else if kindIs "slice" . -}}
{{- range $i, $item := . }}{{ if $i }},{{ end }}{{ include "slidesum.text" $item }}{{ end -}}
{{- else if not (kindIs "invalid" .) -}}
{{ toJson . }}
{{- end -}}
{{- end -}}

{{/* https if the replicas are given a certificate, or else http. */}}
{{- define "slidesum.scheme" -}}
{{ if or .Values.secrets.HTTP_TLS_CERT_FILE .Values.settings.HTTP_TLS_CERT_FILE }}https{{ else }}http{{ end }}
{{- end -}}

{{/* Replicas are called by IP address, so their certificate is checked against this name. */}}
{{- define "slidesum.serverName" -}}
{{ .Values.settings.HTTP_TLS_SERVER_NAME | default (include "slidesum.serviceHost" .) }}
{{- end -}}

{{/* The settings that the chart's own Secret holds, as a YAML map to their keys. */}}
{{- define "slidesum.ownSecrets" -}}
{{- if not (or .Values.secrets.API_TOKEN .Values.secrets.API_TOKEN_FILE .Values.settings.API_TOKEN_FILE) }}
API_TOKEN: api-token
{{- end }}
{{- if contains "@" .Values.redis.url }}
REDIS_URL: redis-url
{{- end }}
{{- end -}}

{{/* These checks are not in the schema, whose messages would repeat a password. */}}
{{- define "slidesum.checkCredentials" -}}
{{- if not (regexMatch "^(rediss?://.+)?$" .Values.redis.url) }}{{ fail "redis.url must start with redis:// or rediss://" }}{{ end -}}
{{- range $name, $value := .Values.settings -}}
{{- if or (regexMatch "_(PASSWORD|SECRET|TOKEN)$" $name) (and (hasSuffix "_URL" $name) (contains "@" (toString $value))) -}}
{{- fail (printf "settings.%s holds a credential; put it in a Secret and name that in secrets.%[1]s" $name) -}}
{{- end -}}
{{- end -}}
{{- end -}}

{{/* Every setting, as a JSON map of its name to {value: text} or {secret: {name, key}}. */}}
{{- define "slidesum.settings" -}}
{{- include "slidesum.checkCredentials" . -}}
{{- $plain := dict "BROKERS" .Values.brokers "INPUT_TOPICS" .Values.inputTopics "REDIS_URL" .Values.redis.url -}}
{{- $_ := set $plain "HTTP_ADDR" (printf ":%d" (int .Values.containerPort)) -}}
{{- $required := dict "BROKERS" "brokers" "REDIS_URL" "redis.url (or secrets.REDIS_URL)" -}}
{{- if .Values.jobs -}}
{{- $_ = set $plain "JOB_FILE" "/etc/jobs/jobs.yaml" -}}
{{- else -}}
{{- $_ = set $required "INPUT_TOPICS" "jobs or inputTopics" -}}
{{- end -}}
{{- if eq (include "slidesum.scheme" .) "https" -}}
{{- $_ = set $plain "HTTP_TLS_SERVER_NAME" (include "slidesum.serverName" .) -}}
{{- end -}}
{{- $all := dict -}}
{{- range $source := list $plain .Values.settings -}}
{{- range $name, $value := $source -}}
{{- with include "slidesum.text" $value }}{{ $_ = set $all $name (dict "value" .) }}{{ end -}}
{{- end -}}
{{- end -}}
{{- range $name, $secret := .Values.secrets -}}
{{- if hasKey $all $name }}{{ fail (printf "secrets.%s is also given as a plain value; remove one" $name) }}{{ end -}}
{{- $_ = set $all $name (dict "secret" $secret) -}}
{{- end -}}
{{- range $name, $key := include "slidesum.ownSecrets" . | fromYaml -}}
{{- $_ = set $all $name (dict "secret" (dict "name" (include "slidesum.fullname" $) "key" $key)) -}}
{{- end -}}
{{- range $name, $value := $required -}}
{{- if not (or (hasKey $all $name) (hasKey $all (print $name "_FILE"))) }}{{ fail (print "the value " $value " is required") }}{{ end -}}
{{- end -}}
{{- toJson $all -}}
{{- end -}}

{{/* Takes a map of slidesum.settings. $ is doubled because Kubernetes would expand $(NAME). */}}
{{- define "slidesum.env" -}}
{{- range $name, $setting := . }}
- name: SLIDESUM_{{ $name }}
  {{- if not $setting.secret }}
  value: {{ replace "$" "$$" $setting.value | quote }}
  {{- else if hasSuffix "_FILE" $name }}
  value: /etc/slidesum/{{ $name }}
  {{- else }}
  valueFrom:
    secretKeyRef: {{ toJson $setting.secret }}
  {{- end }}
{{- end }}
{{- end -}}

{{/* A quantity of memory in bytes. The schema has checked its form. */}}
{{- define "slidesum.bytes" -}}
{{- $text := include "slidesum.text" . -}}
{{- $units := dict "" 1 "k" 1e3 "M" 1e6 "G" 1e9 "T" 1e12 "Ki" 0x400 "Mi" 0x100000 "Gi" 0x40000000 "Ti" 0x10000000000 -}}
{{- mulf (regexFind "^[0-9.]+" $text) (get $units (regexFind "[A-Za-z]*$" $text)) | int64 -}}
{{- end -}}

{{/* A duration in seconds, rounded up. The operator refuses one that is malformed. */}}
{{- define "slidesum.seconds" -}}
{{- $units := dict "ms" 0.001 "s" 1 "m" 60 "h" 3600 -}}
{{- $seconds := 0 -}}
{{- range regexFindAll "[0-9.]+(ms|s|m|h)" . -1 -}}
{{- $seconds = mulf (regexFind "^[0-9.]+" .) (get $units (regexFind "[a-z]+$" .)) | addf $seconds -}}
{{- end -}}
{{- ceil $seconds | int64 -}}
{{- end -}}

{{/* GOMEMLIMIT in bytes; nothing without a memory limit. */}}
{{- define "slidesum.goMemLimit" -}}
{{- with dig "limits" "memory" "" (include "slidesum.resources" . | fromJson) -}}
{{- divf (mulf (include "slidesum.bytes" .) $.Values.goMemLimitPercent) 100 | int64 -}}
{{- end -}}
{{- end -}}
