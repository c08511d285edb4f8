package deploy

import (
	"bufio"
	"errors"
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	monitoringv1 "github.com/prometheus-operator/prometheus-operator/pkg/apis/monitoring/v1"
	appsv1 "k8s.io/api/apps/v1"
	autoscalingv2 "k8s.io/api/autoscaling/v2"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	kubeyaml "k8s.io/apimachinery/pkg/util/yaml"
	kubejson "sigs.k8s.io/json"
	"sigs.k8s.io/yaml"
)

const (
	release   = "orders"
	namespace = "streams"
)

// scaledObject is the part of KEDA's type that the chart uses. KEDA's own module brings in its whole operator.
type scaledObject struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata"`
	Spec              struct {
		ScaleTargetRef  autoscalingv2.CrossVersionObjectReference `json:"scaleTargetRef"`
		MinReplicaCount int32                                     `json:"minReplicaCount"`
		MaxReplicaCount int32                                     `json:"maxReplicaCount"`
		Advanced        struct {
			HPA struct {
				Behavior autoscalingv2.HorizontalPodAutoscalerBehavior `json:"behavior"`
			} `json:"horizontalPodAutoscalerConfig"`
		} `json:"advanced"`
		Triggers []struct {
			Type              string                      `json:"type"`
			Metadata          map[string]string           `json:"metadata"`
			AuthenticationRef corev1.LocalObjectReference `json:"authenticationRef"`
		} `json:"triggers"`
	} `json:"spec"`
}

// manifests is a rendered chart, which has at most one resource of a kind, but for a test pod for each job.
type manifests struct {
	kinds []string

	deployment appsv1.Deployment
	stateful   appsv1.StatefulSet
	testPods   []corev1.Pod
	configMap  corev1.ConfigMap
	secret     corev1.Secret
	service    corev1.Service
	budget     policyv1.PodDisruptionBudget
	policy     networkingv1.NetworkPolicy
	ingress    networkingv1.Ingress
	hpa        autoscalingv2.HorizontalPodAutoscaler
	monitor    monitoringv1.ServiceMonitor
	rule       monitoringv1.PrometheusRule
	scaled     scaledObject
}

func (m *manifests) container() *corev1.Container {
	return &m.deployment.Spec.Template.Spec.Containers[0]
}

// helm runs a helm command on the chart with the three required values. It never sees the user's clusters.
func helm(t *testing.T, command []string, args ...string) (string, error) {
	t.Helper()
	need(t, "helm")
	home := t.TempDir()
	environ := map[string]string{"KUBECONFIG": os.DevNull, "HELM_CACHE_HOME": home, "HELM_CONFIG_HOME": home, "KUBECACHEDIR": home}
	base := []string{inRoot(t, "helm"), "--namespace", namespace, "--values", "testdata/minimal.yaml"}
	return attempt(t.Context(), "", environ, slices.Concat([]string{"helm"}, command, base, args)...)
}

func template(t *testing.T, args ...string) (string, error) {
	t.Helper()
	return helm(t, []string{"template", release}, args...)
}

func render(t *testing.T, args ...string) *manifests {
	t.Helper()
	text, err := template(t, args...)
	check(t, err)
	m, err := decode(text)
	check(t, err)
	return m
}

// decode refuses what the API server's strict validation does: unknown, miscased, repeated and mistyped fields.
func decode(text string) (*manifests, error) {
	m := &manifests{}
	targets := map[string]any{
		"apps/v1 Deployment":                      &m.deployment,
		"apps/v1 StatefulSet":                     &m.stateful,
		"v1 ConfigMap":                            &m.configMap,
		"v1 Secret":                               &m.secret,
		"v1 Service":                              &m.service,
		"policy/v1 PodDisruptionBudget":           &m.budget,
		"networking.k8s.io/v1 NetworkPolicy":      &m.policy,
		"networking.k8s.io/v1 Ingress":            &m.ingress,
		"autoscaling/v2 HorizontalPodAutoscaler":  &m.hpa,
		"monitoring.coreos.com/v1 ServiceMonitor": &m.monitor,
		"monitoring.coreos.com/v1 PrometheusRule": &m.rule,
		"keda.sh/v1alpha1 ScaledObject":           &m.scaled,
	}
	for reader := kubeyaml.NewYAMLReader(bufio.NewReader(strings.NewReader(text))); ; {
		document, err := reader.Read()
		if errors.Is(err, io.EOF) {
			slices.Sort(m.kinds)
			return m, nil
		}
		var meta metav1.TypeMeta
		if err == nil {
			document, err = yaml.YAMLToJSONStrict(document)
		}
		if err == nil {
			err = kubejson.UnmarshalCaseSensitivePreserveInts(document, &meta)
		}
		if err != nil {
			return nil, err
		}
		target := targets[meta.APIVersion+" "+meta.Kind]
		if meta.APIVersion+" "+meta.Kind == "v1 Pod" {
			m.testPods = append(m.testPods, corev1.Pod{})
			target = &m.testPods[len(m.testPods)-1]
		} else if target == nil || slices.Contains(m.kinds, meta.Kind) {
			return nil, errors.New("unknown or repeated kind in " + string(document))
		}
		faults, err := kubejson.UnmarshalStrict(document, target)
		if err = errors.Join(append(faults, err)...); err != nil {
			return nil, err
		}
		m.kinds = append(m.kinds, meta.Kind)
	}
}

func TestDecodeIsStrict(t *testing.T) {
	const service = "apiVersion: v1\nkind: Service\nspec:\n"
	if _, err := decode(service + "  type: ClusterIP"); err != nil {
		t.Fatal(err)
	}
	for _, bad := range []string{"  typ: a", "  Type: a", "  type: a\n  type: b", "  selector: {a: 1}", "---\nkind: Other"} {
		if _, err := decode(service + bad); err == nil {
			t.Errorf("%q was accepted", bad)
		}
	}
}
