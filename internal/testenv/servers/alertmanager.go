package servers

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/slidesum/slidesum/internal/testenv"
)

// Every alert is a group of its own, so that the receiver hears of each change within moments.
const alertmanagerConfig = `route: {receiver: test, group_by: ["..."], group_wait: 0s, group_interval: 200ms, repeat_interval: 1h, routes: [{matchers: [quiet=yes], receiver: nobody, group_by: [job], group_wait: 1h}]}
receivers: [{name: nobody}, {name: test, webhook_configs: [{url: %q, send_resolved: true}]}]
`

// Alertmanager is one Prometheus Alertmanager, in no cluster. It notifies the test of every alert but those with the
// label quiet=yes.
type Alertmanager struct {
	*Process
	URL string

	mu       sync.Mutex
	notified []string
}

// Alert is what Alertmanager holds of an alert.
type Alert struct {
	Labels, Annotations map[string]string
	StartsAt, EndsAt    time.Time
	GeneratorURL        string
}

// StartAlertmanager starts one. Without prometheus-alertmanager it skips the test, unless real servers were asked for.
func StartAlertmanager(t testing.TB) *Alertmanager {
	t.Helper()
	const program = "prometheus-alertmanager"
	if _, err := exec.LookPath(program); err != nil && !testenv.WantsReal(t) {
		t.Skip("needs " + program)
	}
	addr := FreeAddr(t)
	a := &Alertmanager{URL: "http://" + addr}
	receiver := httptest.NewServer(http.HandlerFunc(a.receive))
	t.Cleanup(receiver.Close)
	a.Process = Start(t, Command{Name: "alertmanager", Ready: "Listening on", Args: []string{
		program, "--web.listen-address=" + addr, "--cluster.listen-address=", "--storage.path=" + t.TempDir(),
		"--config.file=" + testenv.WriteFile(t, fmt.Sprintf(alertmanagerConfig, receiver.URL)),
	}})
	return a
}

func (a *Alertmanager) receive(_ http.ResponseWriter, r *http.Request) {
	var notice struct {
		Status       string
		CommonLabels map[string]string
	}
	if json.NewDecoder(r.Body).Decode(&notice) == nil {
		a.mu.Lock()
		defer a.mu.Unlock()
		a.notified = append(a.notified, notice.CommonLabels["key"]+" "+notice.Status)
	}
}

// Notified returns what people have been told so far, in order, each as a key and then "firing" or "resolved".
func (a *Alertmanager) Notified() []string {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.Clone(a.notified)
}

// AwaitNotified waits for as many notifications as are wanted, and fails unless they are those, in any order.
func (a *Alertmanager) AwaitNotified(want ...string) {
	a.t.Helper()
	testenv.Eventually(a.t, fmt.Sprintf("the notifications %q", want), func() bool { return len(a.Notified()) >= len(want) })
	if got := a.Notified(); !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		a.t.Fatalf("the notifications are %q, want %q", got, want)
	}
}

// AwaitFiring waits until n alerts are firing, and returns them.
func (a *Alertmanager) AwaitFiring(n int) (alerts []Alert) {
	a.t.Helper()
	testenv.Eventually(a.t, fmt.Sprint(n, " alerts to be firing"), func() bool {
		response, err := http.Get(a.URL + "/api/v2/alerts")
		if err != nil {
			return false
		}
		defer func() { _ = response.Body.Close() }()
		alerts = nil
		return json.NewDecoder(response.Body).Decode(&alerts) == nil && len(alerts) == n
	})
	return alerts
}
