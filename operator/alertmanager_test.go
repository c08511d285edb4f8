package operator_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/api"
	"github.com/slidesum/slidesum/internal/output/alertmanager"
	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/servers"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
)

// alerting is a job whose alert fires while a key's total is above 5, and the Alertmanager that it tells.
type alerting struct {
	*testjob.Job
	am     *servers.Alertmanager
	launch func() *testjob.Replica
}

func newAlerting(t *testing.T, labels string) alerting {
	t.Parallel()
	am := servers.StartAlertmanager(t)
	j := testjob.New(t, testenv.New(t), 4, "WINDOWS=1h", "HORIZON=24h", "ALERTMANAGER_URL="+am.URL)
	return alerting{j, am, func() *testjob.Replica {
		return launchFile(t, j, totalJob(j.Group(), j.Input, "alerts: {high: {when: total_1h > 5, labels: {"+labels+"}}}"))
	}}
}

func (a alerting) awaitChanges(n int) {
	a.Await(a.Group()+".alerts", func(changes []*kgo.Record) bool { return len(changes) >= n })
}

func TestAlertmanagerHearsNoHistoryAndNothingOfARebalance(t *testing.T) {
	a := newAlerting(t, "severity: page")
	a.SendAged(5*time.Hour, "old:9", "still:9")
	a.SendAged(2*time.Minute, "brief:9")
	a.SendAged(time.Minute, "brief:-9", "still:9")
	first := a.launch()
	a.am.AwaitNotified("still firing")
	a.awaitChanges(7)
	first.AwaitPage("/metrics", fmt.Sprintf(`slidesum_alertmanager_sent_total{group="%s"} 1`+"\n", a.Group()))

	told, ends := []string{"still firing"}, []string{}
	for _, key := range strings.Split("a b c d e f g h", " ") {
		a.Send(key + ":6")
		told, ends = append(told, key+" firing"), append(ends, key+":-6")
	}
	a.am.AwaitNotified(told...)
	second := a.launch()
	second.AwaitLog("partition restored")
	testenv.Eventually(t, "both replicas to list what is firing", func() bool {
		var page api.Alerts
		return second.Get("/v1/alerts", &page) == nil && page.Total == 9
	})
	first.Stop()
	second.AwaitPage("/metrics", fmt.Sprintf(`slidesum_alerts_firing{alert="high",group="%s"} 9`, a.Group()))
	a.am.AwaitFiring(9)
	a.am.AwaitNotified(told...)

	a.Send(ends...)
	for _, end := range ends {
		told = append(told, strings.Replace(end, ":-6", " resolved", 1))
	}
	a.am.AwaitNotified(told...)
	second.AwaitPage("/metrics", fmt.Sprintf(`slidesum_alert_changes_total{alert="high",group="%s",state="resolved"} 8`, a.Group()))
}

func TestAlertmanagerThatIsDownHoldsNothingUp(t *testing.T) {
	a := newAlerting(t, "severity: page")
	a.am.Kill()
	r := a.launch()
	a.Send("a:6", "b:6")
	r.AwaitLog("cannot send alerts to Alertmanager")
	a.Send("a:-6")
	a.awaitChanges(3)
	r.AwaitReady()
	a.am.Restart()
	a.am.AwaitNotified("b firing")
}

func TestStormReachesTheTopicWholeAndAlertmanagerCapped(t *testing.T) {
	a := newAlerting(t, "quiet: 'yes'")
	const keys = 100_000
	pairs := make([]string, keys)
	for i := range pairs {
		pairs[i] = fmt.Sprint(i, ":6")
	}
	r := a.launch()
	r.AwaitReady()
	a.Send(pairs...)
	r.AwaitPage("/metrics", fmt.Sprintf(`slidesum_alertmanager_capped{group="%s"} %d`, a.Group(), keys-alertmanager.Cap))
	a.am.AwaitFiring(alertmanager.Cap + 1)
	a.awaitChanges(keys)
}
