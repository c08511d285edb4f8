package secure

import (
	"crypto/tls"
	"encoding/base64"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/slidesum/slidesum/internal/config/connect"
	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/servers"
)

const (
	saslListener = "SIGNIN"
	mtlsListener = "MUTUAL"
	// plainUser is fixed in the broker's configuration; every other principal is named after its run's group.
	plainUser = "plain"
)

// broker is a real Kafka with an authorizer. The tests administer it through its plaintext listener.
type broker struct {
	*servers.Kafka
	authority *testenv.Authority
	store     connect.Redis
	tokenURL  string
}

func startBroker(t *testing.T) *broker {
	b := &broker{authority: testenv.NewAuthority(t)}
	certificate := b.authority.Issue("broker")
	const modules = "org.apache.kafka.common.security."
	jaas := func(mechanism string) string { return "listener.name.signin." + mechanism + ".sasl.jaas.config" }
	b.Kafka = servers.StartKafka(t, servers.KafkaOptions{
		Listeners: map[string]string{saslListener: "SASL_SSL", mtlsListener: "SSL"},
		Properties: map[string]string{
			"authorizer.class.name":   "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
			"super.users":             "User:ANONYMOUS",
			"ssl.keystore.type":       "PEM",
			"ssl.keystore.location":   testenv.WriteFile(t, testenv.ReadFile(t, certificate.KeyFile)+testenv.ReadFile(t, certificate.CertFile)),
			"ssl.truststore.type":     "PEM",
			"ssl.truststore.location": certificate.CAFile,

			"listener.name.mutual.ssl.client.auth": "required",
			"ssl.principal.mapping.rules":          "RULE:^CN=(.*)$/$1/",

			"sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512,OAUTHBEARER",
			// Short enough that the longer runs have to sign in again on open connections.
			"connections.max.reauth.ms": "4000",
			jaas("plain"):               fmt.Sprintf("%splain.PlainLoginModule required user_%s=%q;", modules, plainUser, rightSecret),
			jaas("scram-sha-256"):       modules + "scram.ScramLoginModule required;",
			jaas("scram-sha-512"):       modules + "scram.ScramLoginModule required;",
			// This validator checks a token's subject and expiry, and wants no signature.
			jaas("oauthbearer"): modules + `oauthbearer.OAuthBearerLoginModule required unsecuredLoginStringClaim_sub="broker";`,
		},
	})
	b.store = servers.StartRedis(t, servers.RedisOptions{}).Settings()

	endpoint := httptest.NewUnstartedServer(http.HandlerFunc(grantToken))
	endpoint.TLS = b.authority.ServerConfig("tokens", tls.NoClientCert)
	endpoint.StartTLS()
	t.Cleanup(endpoint.Close)
	b.tokenURL = endpoint.URL
	return b
}

func grantToken(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	if id, secret, _ := r.BasicAuth(); secret == rightSecret {
		_, _ = fmt.Fprintf(w, `{"access_token":%q,"expires_in":3600}`, token(id, time.Hour))
		return
	}
	w.WriteHeader(http.StatusUnauthorized)
	_, _ = fmt.Fprintf(w, `{"error":"invalid_client","error_description":"%s is wrong"}`, r.FormValue("client_secret"))
}

// token returns an unsigned JWT.
func token(subject string, life time.Duration) string {
	encode := base64.RawURLEncoding.EncodeToString
	claims := fmt.Appendf(nil, `{"sub":%q,"iat":%d,"exp":%d}`, subject, time.Now().Add(-2*time.Hour).Unix(), time.Now().Add(life).Unix())
	return encode([]byte(`{"alg":"none"}`)) + "." + encode(claims) + "."
}

// newRun returns a run that connects to a listener over TLS, with no credentials yet.
func (b *broker) newRun(t *testing.T, listener string) *run {
	t.Helper()
	r := newRun(t, testenv.Attach(t, b.Settings(), b.store))
	r.set("BROKERS", b.Addrs(listener)[0], "KAFKA_TLS_CA_FILE", b.authority.Trust().CAFile)
	return r
}

// scramRun returns a run that signs in as a new SCRAM user, whose password is in a file.
func (b *broker) scramRun(t *testing.T, mechanism kadm.ScramMechanism) *run {
	t.Helper()
	r := b.newRun(t, saslListener)
	r.set("KAFKA_SASL_MECHANISM", mechanism.String(), "KAFKA_SASL_USERNAME", r.group, "KAFKA_SASL_PASSWORD_FILE", testenv.WriteFile(t, rightSecret+"\n"))
	altered, err := r.Admin.AlterUserSCRAMs(t.Context(), nil, []kadm.UpsertSCRAM{{User: r.group, Mechanism: mechanism, Iterations: 4096, Password: rightSecret}})
	if err != nil || altered.Error() != nil {
		t.Fatal(err, altered.Error())
	}
	return r
}

// acl allows one operation on one resource.
type acl = kmsg.CreateACLsRequestCreation

// documentedACLs reads the allow lines of a block of docs/security.md, such as
//
//	allow --operation Read --operation Write --topic slidesum.dead
func (r *run) documentedACLs(firstLine, user string) (acls []acl) {
	r.t.Helper()
	for line := range strings.Lines(r.localize(documented(r.t, firstLine))) {
		arguments, ok := strings.CutPrefix(line, "allow ")
		if !ok {
			continue
		}
		arguments, _, _ = strings.Cut(arguments, "#")
		values := map[string][]string{}
		for pair := range slices.Chunk(strings.Fields(arguments), 2) {
			values[pair[0]] = append(values[pair[0]], pair[1])
		}
		entry := acl{Principal: "User:" + user, Host: "*", PermissionType: kmsg.ACLPermissionTypeAllow, ResourcePatternType: kmsg.ACLResourcePatternTypeLiteral}
		if slices.Contains(values["--resource-pattern-type"], "prefixed") {
			entry.ResourcePatternType = kmsg.ACLResourcePatternTypePrefixed
		}
		for _, kind := range []string{"topic", "group", "transactional-id"} {
			for _, entry.ResourceName = range values["--"+kind] {
				for _, operation := range values["--operation"] {
					// What does not parse stays unknown, which the broker refuses.
					entry.ResourceType, _ = kmsg.ParseACLResourceType(kind)
					entry.Operation, _ = kmsg.ParseACLOperation(operation)
					acls = append(acls, entry)
				}
			}
		}
	}
	if len(acls) == 0 {
		r.t.Fatalf("no ACLs follow %q", firstLine)
	}
	return acls
}

// grant returns once the broker, which applies changes in order, lists the last of acls. Any goroutine may call it.
func (r *run) grant(acls ...acl) {
	created, err := (&kmsg.CreateACLsRequest{Creations: acls}).RequestWith(r.t.Context(), r.Client)
	if err != nil || slices.ContainsFunc(created.Results, func(result kmsg.CreateACLsResponseResult) bool { return result.ErrorCode != 0 }) {
		r.t.Errorf("create ACLs: %+v, %v", created, err)
		return
	}
	last := acls[len(acls)-1]
	filter := &kmsg.DescribeACLsRequest{
		ResourceType: last.ResourceType, ResourceName: &last.ResourceName, ResourcePatternType: last.ResourcePatternType,
		Principal: &last.Principal, Operation: last.Operation, PermissionType: last.PermissionType,
	}
	for deadline := time.Now().Add(testenv.Patience); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		if found, err := filter.RequestWith(r.t.Context(), r.Client); err == nil && len(found.Resources) > 0 {
			return
		}
	}
	r.t.Errorf("the broker never listed %+v", last)
}

// denials returns the lines of the authorizer's log in which it refused user.
func (b *broker) denials(user string) (lines []string) {
	for line := range strings.Lines(b.Brokers[0].Log()) {
		if strings.Contains(line, "Principal = User:"+user+" is Denied") {
			lines = append(lines, line)
		}
	}
	return lines
}
