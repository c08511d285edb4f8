package secure

import (
	"fmt"
	"regexp"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
)

// The first lines of the blocks of ACLs in docs/security.md.
const (
	operatorACLs    = "# The operator"
	repartitionACLs = "# With repartitioning"
	optionalACLs    = "# Optional"
)

// One broker serves all the subtests, as it takes longer to start than they take to run.
func TestKafka(t *testing.T) {
	b := startBroker(t)
	for name, test := range map[string]func(*testing.T){
		"documented ACLs suffice": b.testACLsSuffice,
		"each ACL is needed":      b.testEachACLIsNeeded,
		"ways to sign in":         b.testSignIn,
		"wrong credentials":       b.testWrongCredentials,
		"tools":                   b.testTools,
	} {
		t.Run(name, test)
	}
}

func (b *broker) testACLsSuffice(t *testing.T) {
	for _, repartition := range []bool{false, true} {
		t.Run(fmt.Sprint("repartition ", repartition), func(t *testing.T) {
			t.Parallel()
			r := b.scramRun(t, kadm.ScramSha512)
			r.grant(r.documentedACLs(operatorACLs, r.group)...)
			if repartition {
				r.set("REPARTITION", "true")
				r.grant(r.documentedACLs(repartitionACLs, r.group)...)
			}
			r.grant(r.documentedACLs(optionalACLs, r.group)...)
			r.exercise()
			if denied := b.denials(r.group); len(denied) > 0 {
				t.Errorf("the broker refused %d requests, first: %s", len(denied), denied[0])
			}
		})
	}
}

// Each ACL in turn is held back until the operator has warned of a refusal. The run must then finish by itself.
func (b *broker) testEachACLIsNeeded(t *testing.T) {
	refusal := regexp.MustCompile(ownWarning + "AUTHORIZATION_FAILED")
	names := &run{t: t, group: "slidesum", Job: &testjob.Job{Input: "orders"}}
	plain := names.documentedACLs(operatorACLs, "")
	for i, named := range append(plain, names.documentedACLs(repartitionACLs, "")...) {
		t.Run(fmt.Sprint(named.Operation, " ", named.ResourceType, " ", named.ResourceName), func(t *testing.T) {
			t.Parallel()
			r := b.scramRun(t, kadm.ScramSha256)
			acls := r.documentedACLs(operatorACLs, r.group)
			if i >= len(plain) {
				r.set("REPARTITION", "true")
				acls = append(acls, r.documentedACLs(repartitionACLs, r.group)...)
			}
			r.grant(slices.Concat(acls[:i], acls[i+1:])...)
			var warned atomic.Bool
			r.onLog = func(line string) {
				if refusal.MatchString(line) && !warned.Swap(true) {
					r.grant(acls[i])
				}
			}
			r.exercise()
			if !warned.Load() {
				t.Error("the operator did without it")
			}
		})
	}
}

func (b *broker) testSignIn(t *testing.T) {
	for name, signIn := range map[string]func(r *run) (user string){
		"PLAIN": func(r *run) string {
			r.set("KAFKA_SASL_MECHANISM", "PLAIN", "KAFKA_SASL_USERNAME", plainUser, "KAFKA_SASL_PASSWORD", rightSecret)
			return plainUser
		},
		"OAUTHBEARER with client credentials": func(r *run) string {
			r.set(b.clientCredentials(r.group, rightSecret)...)
			return r.group
		},
		"OAUTHBEARER with a token file": func(r *run) string {
			r.set("KAFKA_SASL_MECHANISM", "OAUTHBEARER", "KAFKA_OAUTH_TOKEN_FILE", testenv.WriteFile(r.t, token(r.group, time.Hour)), "KAFKA_OAUTH_EXTENSIONS", "pool=p1")
			return r.group
		},
		"mutual TLS": func(r *run) string {
			certificate := b.authority.Issue(r.group)
			r.set("BROKERS", b.Addrs(mtlsListener)[0], "KAFKA_TLS_CERT_FILE", certificate.CertFile, "KAFKA_TLS_KEY_FILE", certificate.KeyFile)
			return r.group
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := b.newRun(t, saslListener)
			r.grant(r.documentedACLs(operatorACLs, signIn(r))...)
			r.sumOnce()
		})
	}
}

func (b *broker) clientCredentials(id, secret string) []string {
	return []string{
		"KAFKA_SASL_MECHANISM", "OAUTHBEARER", "KAFKA_OAUTH_TOKEN_URL", b.tokenURL, "KAFKA_OAUTH_CA_FILE", b.authority.Trust().CAFile,
		"KAFKA_OAUTH_CLIENT_ID", id, "KAFKA_OAUTH_CLIENT_SECRET", secret,
	}
}

func (b *broker) testWrongCredentials(t *testing.T) {
	password := func(mechanism string) []string {
		return []string{"KAFKA_SASL_MECHANISM", mechanism, "KAFKA_SASL_USERNAME", plainUser, "KAFKA_SASL_PASSWORD", wrongSecret}
	}
	expired := token("anyone", -time.Hour)
	for name, c := range map[string]struct {
		settings []string
		warning  string
	}{
		"PLAIN password":        {password("PLAIN"), "SASL_AUTHENTICATION_FAILED"},
		"SCRAM password":        {password("SCRAM-SHA-512"), "SASL_AUTHENTICATION_FAILED"},
		"client secret":         {b.clientCredentials("anyone", wrongSecret), "invalid_client.*SLIDESUM_KAFKA_OAUTH_CLIENT_SECRET"},
		"expired token":         {[]string{"KAFKA_SASL_MECHANISM", "OAUTHBEARER", "KAFKA_OAUTH_TOKEN_FILE", testenv.WriteFile(t, expired)}, "invalid_token"},
		"no SASL":               {nil, "SASL is required"},
		"no TLS":                {[]string{"KAFKA_TLS_CA_FILE", ""}, "tls endpoint"},
		"unknown authority":     {[]string{"KAFKA_TLS_CA_FILE", testenv.NewAuthority(t).Trust().CAFile}, "unknown authority"},
		"no client certificate": {[]string{"BROKERS", b.Addrs(mtlsListener)[0]}, "certificate"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := b.newRun(t, saslListener)
			r.set(c.settings...)
			r.expectWarning(c.warning)
			if len(r.logged(expired)) > 0 {
				t.Error("the log shows the token")
			}
		})
	}
}
