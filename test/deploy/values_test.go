package deploy

import (
	"encoding/json"
	"flag"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"sigs.k8s.io/yaml"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/testenv"
)

//go:generate go test -count=1 -run TestSchemaListsEverySetting -update

var update = flag.Bool("update", false, "rewrite the lists of settings in the chart's schema")

// settingNames returns the names that the values settings and secrets take. The chart sets the others itself.
func settingNames() (plain, fromSecrets []string) {
	identity := regexp.MustCompile(`_(FILE|USERNAME|OAUTH_CLIENT_ID)$`)
	for _, variable := range slices.Sorted(slices.Values(config.Names())) {
		name := strings.TrimPrefix(variable, config.Prefix)
		if name == "JOB_FILE" {
			continue
		}
		if isSecret(name) || identity.MatchString(name) {
			fromSecrets = append(fromSecrets, name)
		}
		if !slices.Contains([]string{"BROKERS", "INPUT_TOPICS", "REDIS_URL", "HTTP_ADDR", "ADVERTISE_URL", "NODE", "INSTANCE_ID"}, name) {
			plain = append(plain, name)
		}
	}
	return plain, fromSecrets
}

func isSecret(name string) bool { return slices.Contains(config.Names(), config.Prefix+name+"_FILE") }

func TestSchemaListsEverySetting(t *testing.T) {
	const path = "helm/values.schema.json"
	definition := func(title, kind string, names []string) string {
		var lines []string
		for _, name := range names {
			lines = append(lines, fmt.Sprintf(`        %q: {"$ref": "#/definitions/%s"}`, name, kind))
		}
		return fmt.Sprintf("\n    %q: {\n      \"type\": \"object\",\n      \"additionalProperties\": false,\n      \"properties\": {\n%s\n      }\n    }",
			title, strings.Join(lines, ",\n"))
	}
	plain, fromSecrets := settingNames()
	stored := readRoot(t, path)
	head, _, _ := strings.Cut(stored, "\n    \"secrets\": {\n")
	want := head + definition("secrets", "secretKey", fromSecrets) + "," + definition("settings", "setting", plain) + "\n  }\n}\n"
	if *update {
		writeFile(t, inRoot(t, path), want)
	} else if stored != want {
		t.Errorf("%s is out of step with the settings; run go generate in test/deploy", path)
	}
}

func TestEverySettingReachesThePod(t *testing.T) {
	plain, fromSecrets := settingNames()
	settings, secrets := map[string]string{}, map[string]any{}
	for _, name := range plain {
		if !isSecret(name) {
			settings[name] = "of " + name
		}
	}
	for _, name := range fromSecrets {
		secrets[name] = map[string]string{"name": "given", "key": name}
	}
	set := func(name string, value any) []string {
		text, err := json.Marshal(value)
		check(t, err)
		return []string{"--set-json", name + "=" + string(text), "--set", "redis.url="}
	}

	m := render(t, set("settings", settings)...)
	for name, want := range settings {
		if got := m.variable(config.Prefix + name).Value; got != want {
			t.Errorf("settings.%s became %q", name, got)
		}
	}

	m = render(t, set("secrets", secrets)...)
	given := map[string]string{}
	for _, name := range fromSecrets {
		given["given/"+name] = "of " + name
	}
	environ := newKubelet(t, m, given).environ(&m.deployment.Spec.Template.Spec)
	for _, name := range fromSecrets {
		got := environ[config.Prefix+name]
		if strings.HasSuffix(name, "_FILE") {
			got = testenv.ReadFile(t, got)
		}
		if got != "of "+name {
			t.Errorf("secrets.%s became %q", name, got)
		}
	}
}

func TestCredentialsAreRefusedAsPlainSettings(t *testing.T) {
	plain, _ := settingNames()
	for _, name := range slices.DeleteFunc(plain, func(name string) bool { return !isSecret(name) }) {
		_, err := template(t, "--set", "settings."+name+"=https://a:hunter2@b")
		if err == nil || !strings.Contains(err.Error(), "secrets."+name) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("settings.%s gave %v", name, err)
		}
	}
}

// A row of the table may stand for all that is below its value, as resources does.
func TestManualListsEveryValue(t *testing.T) {
	_, table, _ := strings.Cut(readRoot(t, "docs/install.md"), "| Value | Default |\n")
	table, _, _ = strings.Cut(table, "\n\n")
	listed := map[string]bool{}
	for row := range strings.Lines(table) {
		for _, match := range regexp.MustCompile("`(.+?)`").FindAllStringSubmatch(strings.Split(row, "|")[1], -1) {
			listed[match[1]] = true
		}
	}
	var walk func(prefix string, values map[string]any)
	walk = func(prefix string, values map[string]any) {
		for name, value := range values {
			switch below, _ := value.(map[string]any); {
			case listed[prefix+name]:
				delete(listed, prefix+name)
			case len(below) > 0:
				walk(prefix+name+".", below)
			default:
				t.Errorf("docs/install.md lacks the value %s", prefix+name)
			}
		}
	}
	var values map[string]any
	check(t, yaml.Unmarshal([]byte(readRoot(t, "helm/values.yaml")), &values))
	walk("", values)
	for name := range listed {
		t.Errorf("docs/install.md lists %s, which is not a value", name)
	}
}
