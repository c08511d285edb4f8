package deploy

import (
	"os"
	"testing"
	"time"

	"github.com/compose-spec/compose-go/v2/loader"
	"github.com/compose-spec/compose-go/v2/types"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/testenv"
)

func loadCompose(t *testing.T, profiles ...string) *types.Project {
	project, err := loader.LoadWithContext(t.Context(), types.ConfigDetails{
		WorkingDir:  testenv.Root(t),
		ConfigFiles: []types.ConfigFile{{Filename: inRoot(t, "compose.yaml")}},
		Environment: types.Mapping{},
	}, loader.WithProfiles(profiles))
	check(t, err)
	return project
}

// localEnviron is a service's environment, with each mounted file's path on the host.
func localEnviron(service types.ServiceConfig) map[string]string {
	environ := service.Environment.ToMapping()
	for name, value := range environ {
		for _, volume := range service.Volumes {
			if volume.Type == types.VolumeTypeBind && volume.Target == value {
				environ[name] = volume.Source
			}
		}
	}
	return environ
}

func TestComposeIsSound(t *testing.T) {
	if _, runs := loadCompose(t).Services["grafana"]; runs {
		t.Error("Grafana starts without its profile")
	}
	published := map[string]bool{}
	for name, service := range loadCompose(t, "monitoring").Services {
		if service.HealthCheck == nil {
			t.Errorf("%s has no health check", name)
		}
		for _, port := range service.Ports {
			if port.HostIP != "127.0.0.1" || published[port.Published] {
				t.Errorf("%s publishes %s:%s, which is taken or beyond loopback", name, port.HostIP, port.Published)
			}
			published[port.Published] = true
		}
		for _, volume := range service.Volumes {
			if volume.Type == types.VolumeTypeBind {
				_, err := os.Stat(volume.Source)
				check(t, err)
			}
		}
		if service.Build == nil {
			continue
		}
		_, err := os.Stat(service.Build.Context + "/" + service.Build.Dockerfile)
		check(t, err)
		if _, warnings, err := config.LoadJobs(localEnviron(service)); err != nil || len(warnings) > 0 {
			t.Errorf("the settings of %s give %v, %q", name, err, warnings)
		}
		if grace := service.StopGracePeriod; service.Command == nil && (grace == nil || time.Duration(*grace) < worstStopSeconds*time.Second) {
			t.Errorf("%s has a grace period of %v", name, grace)
		}
	}
}
