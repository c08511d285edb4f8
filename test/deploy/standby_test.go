package deploy

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/slidesum/slidesum/internal/config"
)

func TestChartSizesPodsForStandbysAndHandOvers(t *testing.T) {
	for _, c := range []struct {
		set              string
		mebibytes, grace int64
	}{
		{"settings.STANDBY=0", 1024, 75},
		{"settings.STANDBY=1,settings.SESSION_TIMEOUT=1m30.5s", 2048, 136},
		{"jobs.a.standby=2,jobs.b.key=c,standbyMemoryPercent=25,settings.SESSION_TIMEOUT=6000ms", 1536, 60},
	} {
		m := render(t, "--set", c.set)
		resources, grace := m.container().Resources, *m.deployment.Spec.Template.Spec.TerminationGracePeriodSeconds
		if bytes := c.mebibytes << 20; resources.Limits.Memory().Value() != bytes || resources.Requests.Memory().Value() != bytes ||
			m.variable("GOMEMLIMIT").Value != fmt.Sprint(bytes*85/100) || grace != c.grace {
			t.Errorf("%s gave %v, GOMEMLIMIT=%s and %d s to stop", c.set, resources, m.variable("GOMEMLIMIT").Value, grace)
		}
	}
}

func TestStableIdentityGivesEachPodALastingName(t *testing.T) {
	const set = "settings.STANDBY=1,hpa.enabled=true"
	plain, m := render(t, "--set", set), render(t, "--set", set, "--set", "stableIdentity=true")
	if kinds := strings.Join(m.kinds, " "); strings.Contains(kinds, "Deployment") || m.hpa.Spec.ScaleTargetRef.Kind != "StatefulSet" {
		t.Errorf("the kinds are %s, and the autoscaler targets %v", kinds, m.hpa.Spec.ScaleTargetRef)
	}
	pod := &m.stateful.Spec.Template
	settings, _, err := config.Load(newKubelet(t, m, nil).environ(&pod.Spec))
	check(t, err)
	if settings.InstanceID != "pod-0" || settings.Node != "node-1" || settings.Standby != 1 {
		t.Errorf("the pod is %q on %q, with %d standbys", settings.InstanceID, settings.Node, settings.Standby)
	}
	pod.Spec.Containers[0].Env, pod.Spec.TopologySpreadConstraints[0].MatchLabelKeys = plain.container().Env, []string{"pod-template-hash"}
	if !reflect.DeepEqual(*pod, plain.deployment.Spec.Template) {
		t.Error("the pods of the StatefulSet and of the Deployment differ in more than their identity")
	}
}
