{{/* The text of the job file; nothing without the value jobs. Text that is only the map of jobs gets its heading. */}}
{{- define "slidesum.jobFile" -}}
{{- with .Values.jobs -}}
{{- if not (kindIs "string" .) -}}
{{- range $name, $job := . -}}
{{- if and (kindIs "map" $job.key) (gt (len $job.key) 1) -}}
{{- fail (printf "Helm would sort the parts of jobs.%s.key; write key as a list, or give jobs as text" $name) -}}
{{- end -}}
{{- end -}}
{{ dict "jobs" . | toYaml }}
{{- else if kindIs "string" (fromYaml .).Error -}}
{{- fail (print "the value jobs is not YAML that Helm reads; indent with spaces, and put expressions in single quotes: " (fromYaml .).Error) -}}
{{- else if hasKey (fromYaml .) "jobs" -}}
{{ . }}
{{- else -}}
jobs:{{ nindent 2 . }}
{{- end -}}
{{- end -}}
{{- end -}}

{{/*
A JSON list of each job's name, topics and the settings that size a pod, by the operator's own rules. The settings alone are one job.
windowTopic is the topic that the job's group subscribes to.
*/}}
{{- define "slidesum.jobs" -}}
{{- $jobs := dict (include "slidesum.text" .Values.settings.GROUP | default "slidesum") dict -}}
{{- with include "slidesum.jobFile" . }}{{ $jobs = (fromYaml .).jobs }}{{ end -}}
{{- if not (and $jobs (kindIs "map" $jobs)) }}{{ fail "the value jobs must map each job's name to its entries" }}{{ end -}}
{{- $all := list -}}
{{- range $name, $job := $jobs -}}
{{- if not (kindIs "map" $job) }}{{ fail (printf "jobs.%s must be a map of entries" $name) }}{{ end -}}
{{- $given := dict -}}
{{- range $source := list $.Values.settings (dict "input_topics" $.Values.inputTopics) $job -}}
{{- range $setting, $value := $source }}{{ $_ := set $given (lower $setting) (include "slidesum.text" $value | trim) }}{{ end -}}
{{- end -}}
{{- $topics := get $given "input_topics" | nospace | splitList "," | compact -}}
{{- if and $.Values.jobs (not $topics) }}{{ fail (printf "jobs.%s.input_topics is required" $name) }}{{ end -}}
{{- $repartition := or (hasKey $job "key") $given.key_field (gt (len $topics) 1) -}}
{{- with $given.repartition }}{{ $repartition = has (lower .) (list "true" "on" "yes" "1") }}{{ end -}}
{{- $further := list -}}
{{- if get $given "periods" }}{{ $further = append $further (print "totals to " $name ".totals") }}{{ end -}}
{{- if $job.alerts }}{{ $further = append $further (print "alerts to " $name ".alerts") }}{{ end -}}
{{- if or $job.per_event (kindIs "map" $job.per_event) }}{{ $further = append $further (print "answers to " $name ".events") }}{{ end -}}
{{- $all = append $all (dict
  "name" $name
  "inputTopics" $topics
  "windowTopic" (empty $repartition | ternary (first $topics) (print $name ".repartition"))
  "outputTopic" ($given.output_topic | default (print $name ".sums"))
  "standby" (get $given "standby" | atoi)
  "sessionTimeout" ($given.session_timeout | default "30s")
  "furtherOutputs" $further
  "deadLetterTopic" ($given.dead_letter_topic | default (print $name ".dead"))
) -}}
{{- end -}}
{{- toJson $all -}}
{{- end -}}
