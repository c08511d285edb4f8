package deploy

import (
	"fmt"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/servers"
)

const podIP = "127.0.0.1"

// kubelet gives a process the variables and files that Kubernetes would give a container.
type kubelet struct {
	t *testing.T
	// secrets maps name/key to the value.
	secrets   map[string]string
	configMap *corev1.ConfigMap
}

func newKubelet(t *testing.T, m *manifests, existing map[string]string) *kubelet {
	k := &kubelet{t, map[string]string{}, &m.configMap}
	maps.Copy(k.secrets, existing)
	for key, value := range m.secret.Data {
		k.secrets[m.secret.Name+"/"+key] = string(value)
	}
	return k
}

func (k *kubelet) secret(name, key string) string {
	value, exists := k.secrets[name+"/"+key]
	if !exists {
		k.t.Fatalf("the pod needs key %s of the Secret %s", key, name)
	}
	return value
}

// mount writes the pod's files below a temporary directory, and returns what moves paths there.
func (k *kubelet) mount(pod *corev1.PodSpec) *strings.Replacer {
	var moves []string
	for _, mount := range pod.Containers[0].VolumeMounts {
		dir := k.t.TempDir()
		volume := pod.Volumes[slices.IndexFunc(pod.Volumes, func(v corev1.Volume) bool { return v.Name == mount.Name })]
		moves = append(moves, mount.MountPath, dir)
		if volume.ConfigMap != nil && volume.ConfigMap.Name == k.configMap.Name {
			for name, text := range k.configMap.Data {
				writeFile(k.t, filepath.Join(dir, name), text)
			}
			continue
		}
		for _, source := range volume.Projected.Sources {
			for _, item := range source.Secret.Items {
				writeFile(k.t, filepath.Join(dir, item.Path), k.secret(source.Secret.Name, item.Key))
			}
		}
	}
	return strings.NewReplacer(moves...)
}

var reference = regexp.MustCompile(`\$\$|\$\(\w+\)`)

func (k *kubelet) environ(pod *corev1.PodSpec) map[string]string {
	environ, paths := map[string]string{}, k.mount(pod)
	for _, v := range pod.Containers[0].Env {
		if _, repeated := environ[v.Name]; repeated {
			k.t.Errorf("%s is set twice", v.Name)
		}
		switch from := v.ValueFrom; {
		case from == nil:
			environ[v.Name] = reference.ReplaceAllStringFunc(paths.Replace(v.Value), func(match string) string {
				if match == "$$" {
					return "$"
				}
				return environ[match[2:len(match)-1]] // only earlier variables are known
			})
		case from.SecretKeyRef != nil:
			environ[v.Name] = k.secret(from.SecretKeyRef.Name, from.SecretKeyRef.Key)
		case from.FieldRef.FieldPath == "status.podIP":
			environ[v.Name] = podIP
		case from.FieldRef.FieldPath == "spec.nodeName":
			environ[v.Name] = "node-1"
		case from.FieldRef.FieldPath == "metadata.name":
			environ[v.Name] = "pod-0"
		}
	}
	return environ
}

// start runs a pod of the Deployment on a free port, and returns once all its probes pass.
func (k *kubelet) start(m *manifests, bin string) (process *servers.Process, addr string) {
	container := m.container()
	addr, port := servers.FreeAddr(k.t), fmt.Sprint(":", container.Ports[0].ContainerPort)
	environ := k.environ(&m.deployment.Spec.Template.Spec)
	for _, name := range []string{"SLIDESUM_HTTP_ADDR", "SLIDESUM_ADVERTISE_URL"} {
		environ[name] = strings.NewReplacer(podIP+port, addr, port, addr).Replace(environ[name])
	}
	if !strings.HasSuffix(environ["SLIDESUM_ADVERTISE_URL"], "://"+addr) || environ["SLIDESUM_HTTP_ADDR"] != addr {
		k.t.Fatalf("the pod does not listen on, and advertise, its own address and port: %v", environ)
	}
	process = servers.Start(k.t, servers.Command{Name: "pod", Args: []string{filepath.Join(bin, "consumer")}, Environ: environ, Ready: "starting"})
	for _, probe := range []*corev1.Probe{container.StartupProbe, container.LivenessProbe, container.ReadinessProbe} {
		if probe.HTTPGet.Port.StrVal != container.Ports[0].Name {
			k.t.Fatalf("a probe names the port %v", probe.HTTPGet.Port)
		}
		awaitOK(k.t, strings.ToLower(string(probe.HTTPGet.Scheme))+"://"+addr+probe.HTTPGet.Path)
	}
	return process, addr
}

func TestPodsDoTheJob(t *testing.T) {
	testenv.Real(t)
	bin := buildCommands(t)
	serviceHost := release + "-slidesum." + namespace + ".svc"
	issued := testenv.NewAuthority(t).Issue(serviceHost)
	existing := map[string]string{
		"api/token":     "given",
		"https/tls.crt": testenv.ReadFile(t, issued.CertFile),
		"https/tls.key": testenv.ReadFile(t, issued.KeyFile),
		"https/ca.crt":  testenv.ReadFile(t, issued.CAFile),
	}
	for name, values := range map[string]string{"settings": "minimal", "https": "https", "job file": "minimal"} {
		t.Run(name, func(t *testing.T) {
			env := testenv.Real(t)
			topic, group := env.Topic("orders", 2), env.Name("group")
			job := "--set=settings.GROUP=" + group
			if name == "job file" {
				job = `--set-json=jobs={"` + group + `": {"measures": {"sum": {"sum": "value"}, "events": {"count": true}}}}`
			}
			m := render(t, "-f", "testdata/"+values+".yaml", "--set", "brokers={"+strings.Join(env.Brokers, ",")+"}",
				"--set", "inputTopics="+topic, "--set-literal", "redis.url="+env.RedisURL, job)
			k := newKubelet(t, m, existing)
			first, _ := k.start(m, bin)
			second, addr := k.start(m, bin)
			second.AwaitLog("partition restored") // so it must ask the first for the other
			addUp(t, env, topic, group+".sums")

			hook := m.testPods[0].Spec.Containers[0]
			service := fmt.Sprint(serviceHost, ":", m.service.Spec.Ports[0].Port)
			command := strings.Join(hook.Args, " ")
			if !strings.HasSuffix(command, "://"+service) {
				t.Fatalf("the test hook does not ask %s: %s", service, command)
			}
			args := append([]string{filepath.Join(bin, hook.Command[0])}, strings.Fields(strings.Replace(command, service, addr, 1))...)
			run(t, "", k.environ(&m.testPods[0].Spec), args...)
			tokenless := k.environ(&m.testPods[0].Spec)
			maps.DeleteFunc(tokenless, func(name, _ string) bool { return strings.Contains(name, "API_TOKEN") })
			if _, err := attempt(t.Context(), "", tokenless, args...); err == nil || !strings.Contains(err.Error(), "wants a token") {
				t.Errorf("a query without the token gave %v", err)
			}

			stopCleanly(t, first, second)
		})
	}
}

func stopCleanly(t *testing.T, operators ...*servers.Process) {
	for _, operator := range operators {
		if code := operator.Stop(); code != 0 {
			t.Errorf("SIGTERM gave exit code %d", code)
		}
	}
}
