package deploy

import (
	"encoding/json"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	monitoringv1 "github.com/prometheus-operator/prometheus-operator/pkg/apis/monitoring/v1"
	"sigs.k8s.io/yaml"

	"github.com/slidesum/slidesum/internal/testenv"
)

// selector matches a metric with its labels. In the rules and dashboards every metric has some.
var selector = regexp.MustCompile(`\w+\{[^}]*\}`)

type datasource struct {
	UID, Type, URL string
	JSONData       struct{ BootstrapServers string }
}

type panel struct {
	Title           string
	Datasource      datasource
	Targets         []struct{ Expr, TopicName string }
	Transformations []struct {
		Options struct{ Include struct{ Names []string } }
	}
}

func readPanels(t *testing.T, dashboard string) []panel {
	var parsed struct{ Panels []panel }
	check(t, json.Unmarshal([]byte(readRoot(t, "deploy/grafana/dashboards/"+dashboard+".json")), &parsed))
	return parsed.Panels
}

func readAlerts(t *testing.T) []monitoringv1.Rule {
	var spec monitoringv1.PrometheusRuleSpec
	check(t, yaml.UnmarshalStrict([]byte(readRoot(t, "helm/files/alerts.yaml")), &spec))
	return spec.Groups[0].Rules
}

func TestEveryAlertIsTestedAndExplained(t *testing.T) {
	for _, path := range []string{"deploy/prometheus/alerts_test.yaml", "docs/operations.md"} {
		named := regexp.MustCompile(`Slidesum[A-Z]\w+`).FindAllString(readRoot(t, path), -1)
		var alerts []string
		for _, rule := range readAlerts(t) {
			alerts = append(alerts, rule.Alert)
		}
		slices.Sort(named)
		slices.Sort(alerts)
		if named = slices.Compact(named); !slices.Equal(named, alerts) {
			t.Errorf("%s names %v, but the alerts are %v", path, named, alerts)
		}
	}
}

func TestChartRulesWatchOnlyTheirRelease(t *testing.T) {
	need(t, "promtool")
	m := render(t, "-f", "testdata/extras.yaml")
	rules := m.rule.Spec.Groups[0].Rules
	if want := len(readAlerts(t)) - 1; len(rules) != want {
		t.Errorf("with one alert disabled there are %d, want %d", len(rules), want)
	}
	for _, rule := range rules {
		for _, metric := range selector.FindAllString(rule.Expr.String(), -1) {
			if !strings.Contains(metric, `job="`+m.service.Name+`", namespace="`+namespace+`"`) {
				t.Errorf("%s selects %s", rule.Alert, metric)
			}
		}
	}
	text, err := yaml.Marshal(m.rule.Spec)
	check(t, err)
	run(t, "", nil, "promtool", "check", "rules", testenv.WriteFile(t, string(text)))
}

// checkQueries has a Prometheus that scrapes working replicas answer for each panel, and for each metric that a panel
// or an alert selects.
func checkQueries(t *testing.T, prometheus string) {
	variables := strings.NewReplacer("$job", "slidesum", "$namespace", ".*", "$group", ".*", "$__rate_interval", "5m")
	var queries, sources []string
	for _, p := range readPanels(t, "operations") {
		for _, target := range p.Targets {
			queries = append(queries, variables.Replace(target.Expr))
		}
	}
	sources = slices.Clone(queries)
	for _, rule := range readAlerts(t) {
		// No query has failed here, so look for the series of those that succeeded.
		sources = append(sources, strings.ReplaceAll(rule.Expr.String(), `"5.."`, `"2.."`))
	}
	for _, query := range append(selector.FindAllString(strings.Join(sources, " "), -1), queries...) {
		testenv.Eventually(t, "data for "+query, func() bool {
			body, ok := get(prometheus + "/api/v1/query?query=" + url.QueryEscape(query))
			return ok && !strings.Contains(body, `"result":[]`)
		})
	}
	loaded, _ := get(prometheus + "/api/v1/rules")
	if got, want := strings.Count(loaded, `"type":"alerting"`), len(readAlerts(t)); got != want || strings.Contains(loaded, `"health":"err"`) {
		t.Errorf("Prometheus has %d of %d alerts, or one fails: %s", got, want, loaded)
	}
}

// checkGrafana holds the provisioned data sources to the stack's addresses, and returns the topic that Grafana reads.
func checkGrafana(t *testing.T, s *stack) (topic string) {
	var provisioned struct{ Datasources []datasource }
	check(t, yaml.Unmarshal([]byte(readRoot(t, "deploy/grafana/provisioning/datasources/slidesum.yaml")), &provisioned))
	for _, source := range provisioned.Datasources {
		if addr := strings.TrimPrefix(source.URL, "http://") + source.JSONData.BootstrapServers; s.addrs[addr] == "" {
			t.Errorf("the data source %s is at %s, where no service is", source.UID, addr)
		}
		for _, p := range readPanels(t, "sums") {
			if p.Datasource.UID == source.UID && p.Datasource.Type == s.environ("grafana")["GF_PLUGINS_PREINSTALL_SYNC"] {
				topic = p.Targets[0].TopicName
			}
		}
	}
	if topic == "" {
		t.Fatal("no panel reads a provisioned data source of the installed plugin")
	}
	return topic
}

func checkSumsDashboard(t *testing.T, row []byte) {
	fields := map[string]any{"time": "added by the plugin"}
	check(t, json.Unmarshal(row, &fields))
	for _, p := range readPanels(t, "sums") {
		for _, name := range p.Transformations[0].Options.Include.Names {
			if fields[name] == nil {
				t.Errorf("the panel %q shows %s, which is not in %s", p.Title, name, row)
			}
		}
	}
}
