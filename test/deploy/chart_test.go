package deploy

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/util/validation"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/tools/progress"
)

// worstStopSeconds is the longest that the operator takes for its last commit and checkpoint.
const worstStopSeconds = 40

func TestChartRenders(t *testing.T) {
	const always = "Deployment Pod PodDisruptionBudget"
	for name, c := range map[string]struct{ args, kinds string }{
		"minimal":        {"", always + " Secret Service"},
		"old Kubernetes": {"--kube-version 1.28.0 --set networkPolicy.enabled=true", "Deployment NetworkPolicy Pod PodDisruptionBudget Secret Service"},
		"https":          {"-f testdata/https.yaml --set serviceMonitor.enabled=true", always + " Service ServiceMonitor"},
		"jobs":           {"-f testdata/jobs.yaml", "ConfigMap Deployment Pod Pod Pod PodDisruptionBudget Secret Service"},
		"hpa":            {"--set hpa.enabled=true,podDisruptionBudget.enabled=false", "Deployment HorizontalPodAutoscaler Pod Secret Service"},
		"extras": {"-f testdata/extras.yaml",
			"Deployment Ingress NetworkPolicy Pod PodDisruptionBudget PrometheusRule ScaledObject Secret Service ServiceMonitor"},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := helm(t, []string{"lint", "--strict"}, strings.Fields(c.args)...)
			check(t, err)
			m := render(t, strings.Fields(c.args)...)
			if got := strings.Join(m.kinds, " "); got != c.kinds {
				t.Errorf("kinds are %s, want %s", got, c.kinds)
			}
			checkSelectors(t, m)
			checkConfined(t, &m.deployment.Spec.Template.Spec)
			checkConfined(t, &m.testPods[0].Spec)

			scaled := m.hpa.Spec.ScaleTargetRef.Name + m.scaled.Spec.ScaleTargetRef.Name
			if fixed := m.deployment.Spec.Replicas != nil; fixed != (scaled == "") || !fixed && scaled != m.deployment.Name {
				t.Errorf("replicas is set: %t, and an autoscaler targets %q", fixed, scaled)
			}
			needed := int64(worstStopSeconds)
			if lifecycle := m.container().Lifecycle; (lifecycle == nil) != (name == "old Kubernetes") {
				t.Errorf("lifecycle is %v", lifecycle)
			} else if lifecycle != nil {
				needed += lifecycle.PreStop.Sleep.Seconds
			}
			if grace := *m.deployment.Spec.Template.Spec.TerminationGracePeriodSeconds; grace < needed {
				t.Errorf("the grace period is %d s, and a stop may take %d s", grace, needed)
			}
		})
	}
}

// checkSelectors fails unless whatever selects pods takes the operator's, and leaves the test's.
func checkSelectors(t *testing.T, m *manifests) {
	operator, test := labels.Set(m.deployment.Spec.Template.Labels), labels.Set(m.testPods[0].Labels)
	selectors := []labels.Set{m.deployment.Spec.Selector.MatchLabels, m.service.Spec.Selector}
	if m.budget.Name != "" {
		selectors = append(selectors, m.budget.Spec.Selector.MatchLabels)
	}
	if m.policy.Name != "" {
		selectors = append(selectors, m.policy.Spec.PodSelector.MatchLabels)
		admitted := labels.SelectorFromSet(m.policy.Spec.Ingress[0].From[0].PodSelector.MatchLabels)
		if !admitted.Matches(operator) || !admitted.Matches(test) {
			t.Errorf("the network policy admits only %v", admitted)
		}
	}
	for _, set := range selectors {
		if s := set.AsSelector(); !s.Matches(operator) || s.Matches(test) {
			t.Errorf("%v must select %v and not %v", s, operator, test)
		}
	}
	if m.monitor.Name != "" && !labels.SelectorFromSet(m.monitor.Spec.Selector.MatchLabels).Matches(labels.Set(m.service.Labels)) {
		t.Error("the ServiceMonitor does not select the Service")
	}
	if m.ingress.Name != "" && m.ingress.Spec.Rules[0].HTTP.Paths[0].Backend.Service.Name != m.service.Name {
		t.Error("the Ingress does not lead to the Service")
	}
}

func checkConfined(t *testing.T, pod *corev1.PodSpec) {
	is := func(b *bool, want bool) bool { return b != nil && *b == want }
	own := pod.Containers[0].SecurityContext
	for what, holds := range map[string]bool{
		"no root":                  is(pod.SecurityContext.RunAsNonRoot, true),
		"seccomp":                  pod.SecurityContext.SeccompProfile.Type == corev1.SeccompProfileTypeRuntimeDefault,
		"no service account token": is(pod.AutomountServiceAccountToken, false),
		"no service links":         is(pod.EnableServiceLinks, false),
		"a read-only root":         is(own.ReadOnlyRootFilesystem, true),
		"no privilege escalation":  is(own.AllowPrivilegeEscalation, false),
		"no capabilities":          slices.Contains(own.Capabilities.Drop, "ALL"),
	} {
		if !holds {
			t.Errorf("the pod should have %s", what)
		}
	}
}

func (m *manifests) variable(name string) corev1.EnvVar {
	for _, v := range m.container().Env {
		if v.Name == name {
			return v
		}
	}
	return corev1.EnvVar{}
}

func TestChartWritesVariables(t *testing.T) {
	for _, c := range []struct{ args, name, want string }{
		{"", "GOMEMLIMIT", fmt.Sprint(85 << 30 / 100)},
		{"--set resources.limits.memory=1.5G,goMemLimitPercent=50", "GOMEMLIMIT", "750000000"},
		{"--set resources.limits.memory=4000000000", "GOMEMLIMIT", "3400000000"},
		{"--set resources=null", "GOMEMLIMIT", ""},
		{`--set brokers=a:1\,b:2`, "SLIDESUM_BROKERS", "a:1,b:2"},
		{"--set brokers={a:1,b:2}", "SLIDESUM_BROKERS", "a:1,b:2"},
		{"--set ipv6=true,containerPort=9000", "SLIDESUM_ADVERTISE_URL", "http://[$(POD_IP)]:9000"},
		{"--set settings.REPARTITION_TRIM=false", "SLIDESUM_REPARTITION_TRIM", "false"},
		{`--set-json settings.WINDOWS=[10,10000000]`, "SLIDESUM_WINDOWS", "10,10000000"},
		{"-f testdata/https.yaml", "SLIDESUM_MAX_KEYS", "5000000"},
		{"-f testdata/https.yaml", "SLIDESUM_MAX_ERROR", "0"},
		{"-f testdata/https.yaml", "SLIDESUM_KAFKA_CLIENT_ID", "a $$(POD_IP) b"},
	} {
		if got := render(t, strings.Fields(c.args)...).variable(c.name).Value; got != c.want {
			t.Errorf("with %q, %s is %q, want %q", c.args, c.name, got, c.want)
		}
	}
}

func TestChartRefuses(t *testing.T) {
	const password = "hunter2"
	for args, want := range map[string]string{
		"--set brokers=":                                                   "brokers is required",
		"--set inputTopics=null":                                           "inputTopics is required",
		"--set redis.url=":                                                 "redis.url (or secrets.REDIS_URL) is required",
		"--set redis.url=:" + password + "@redis:6379":                     "must start with redis://",
		"--set inputTopics=null,jobs.a.key=b":                              "jobs.a.input_topics is required",
		"--set jobs.a.key.z=b,jobs.a.key.c=d":                              "would sort the parts of jobs.a.key",
		"--set jobs.a=b":                                                   "/jobs/a",
		"--set-literal jobs=[":                                             "not YAML that Helm reads",
		"--set replicas=3":                                                 "'replicas' not allowed",
		"--set service.prot=80":                                            "'prot' not allowed",
		"--set settings.WINDOW=1m":                                         "'WINDOW' not allowed",
		"--set settings.HTTP_ADDR=:1":                                      "'HTTP_ADDR' not allowed",
		"--set secrets.GROUP.name=a,secrets.GROUP.key=b":                   "'GROUP' not allowed",
		"--set secrets.API_TOKEN.name=a":                                   "missing property 'key'",
		"--set secrets.REDIS_URL.name=a,secrets.REDIS_URL.key=b":           "also given as a plain value",
		"--set-json settings.MAX_VALUE=9007199254740993":                   "/settings/MAX_VALUE",
		"--set resources.limits.memory=1GB":                                "/resources/limits/memory",
		"--set terminationGracePeriodSeconds=30":                           "/terminationGracePeriodSeconds",
		"--set keda.minReplicas=0":                                         "/keda/minReplicas",
		"--set keda.enabled=true,keda.minReplicas=9":                       "above keda.maxReplicas",
		"--set hpa.enabled=true,hpa.minReplicas=9":                         "above hpa.maxReplicas",
		"--set hpa.enabled=true,keda.enabled=true":                         "enable one",
		"--set ingress.enabled=true":                                       "needs ingress.host",
		"--set prometheusRule.enabled=true,prometheusRule.disabled={Down}": "the alerts are SlidesumDown",
	} {
		_, err := template(t, strings.Fields(args)...)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), password) {
			t.Errorf("%s gave %v, want an error with %q and no password", args, err, want)
		}
	}
}

func TestChartRollsOutOnlyOnChange(t *testing.T) {
	pod := func(set string) corev1.PodTemplateSpec { return render(t, "--set", set).deployment.Spec.Template }
	const base = "redis.url=redis://:first@redis"
	before := pod(base)
	if strings.Contains(before.String(), "first") {
		t.Error("the pod's spec holds the password of redis.url")
	}
	for set, rolls := range map[string]bool{
		base + ",replicaCount=5":          false,
		base + ",settings.WINDOWS=1m":     true,
		"redis.url=redis://:second@redis": true,
	} {
		if same := reflect.DeepEqual(before, pod(set)); same == rolls {
			t.Errorf("%s starts a rollout: %t, want %t", set, !same, rolls)
		}
	}
	if reflect.DeepEqual(pod("jobs.a.key=b"), pod("jobs.a.key=c")) {
		t.Error("a changed job starts no rollout")
	}
}

func TestChartShortensLongNames(t *testing.T) {
	text, err := helm(t, []string{"template", "a." + strings.Repeat("b", 51)})
	check(t, err)
	m, err := decode(text)
	check(t, err)
	for _, name := range []string{m.service.Name, m.testPods[0].Name} {
		if faults := validation.IsDNS1035Label(name); faults != nil {
			t.Errorf("%s: %v", name, faults)
		}
	}
}

func TestKEDAWatchesEveryTopicThatTheGroupReads(t *testing.T) {
	for _, set := range []string{
		"settings.GROUP=", "settings.GROUP=g,inputTopics={a,b}", `inputTopics=a\, b`, "settings.KEY_FIELD=user",
		"settings.KEY_FIELD=user,settings.REPARTITION=false", "settings.REPARTITION=on", "settings.REPARTITION=1",
	} {
		m := render(t, "--set", "keda.enabled=true", "--set", set)
		settings, _, err := config.Load(newKubelet(t, m, nil).environ(&m.deployment.Spec.Template.Spec))
		check(t, err)
		m.checkTriggers(t, settings)
	}
}

func (m *manifests) checkTriggers(t *testing.T, jobs ...*config.Settings) {
	t.Helper()
	var got, want []string
	for _, trigger := range m.scaled.Spec.Triggers {
		got = append(got, trigger.Metadata["consumerGroup"]+" "+trigger.Metadata["topic"])
	}
	for _, job := range jobs {
		for _, topic := range progress.Topics(job) {
			want = append(want, job.Group+" "+topic)
		}
	}
	if !slices.Equal(got, want) {
		t.Errorf("the triggers are for %q, and the groups read %q", got, want)
	}
}

func TestKEDAFindsAShortBrokerNameFromItsOwnNamespace(t *testing.T) {
	m := render(t, "--namespace", "shop", "--set", "keda.enabled=true,brokers={kafka:9092,b,kafka.data:9092,10.0.0.1:9092,[::1]:9092}")
	if got := m.scaled.Spec.Triggers[0].Metadata["bootstrapServers"]; got != "kafka.shop.svc:9092,b.shop.svc,kafka.data:9092,10.0.0.1:9092,[::1]:9092" {
		t.Errorf("the trigger's brokers are %s", got)
	}
}

func TestNotesNameTheTokensSecret(t *testing.T) {
	for args, want := range map[string]string{
		"":                       `get secret orders-slidesum --output 'go-template={{index .data "api-token" | base64decode}}'`,
		"-f testdata/https.yaml": `get secret api --output 'go-template={{index .data "token" | base64decode}}'`,
	} {
		text, err := helm(t, []string{"install", release, "--dry-run=client"}, strings.Fields(args)...)
		check(t, err)
		if _, notes, _ := strings.Cut(text, "NOTES:"); !strings.Contains(notes, want) {
			t.Errorf("the notes lack %s:%s", want, notes)
		}
	}
}
