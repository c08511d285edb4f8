package connect_test

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	signer "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/slidesum/slidesum/internal/config/connect"
	"github.com/slidesum/slidesum/internal/testenv"
)

const mskRegion = "eu-west-1"

var mskAccount = aws.Credentials{AccessKeyID: "TESTKEY", SecretAccessKey: "right", SessionToken: "a+session/token"}

// mockMSK starts a broker that admits mskAccount. It leaves the SDK no credentials of this machine, and no metadata
// service to ask for any.
func mockMSK(t *testing.T) connect.Kafka {
	t.Helper()
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "AWS_") {
			t.Setenv(name, "")
		}
	}
	t.Setenv("AWS_EC2_METADATA_DISABLED", "true")
	t.Setenv("AWS_CONFIG_FILE", testenv.WriteFile(t, ""))
	t.Setenv("AWS_SHARED_CREDENTIALS_FILE", testenv.WriteFile(t, ""))
	t.Setenv("AWS_REGION", mskRegion)

	cluster := startCluster(t)
	cluster.ControlKey(kmsg.SASLHandshake.Int16(), func(request kmsg.Request) (kmsg.Response, error, bool) {
		cluster.KeepControl()
		response := request.ResponseKind().(*kmsg.SASLHandshakeResponse)
		if request.(*kmsg.SASLHandshakeRequest).Mechanism != "AWS_MSK_IAM" {
			response.ErrorCode = kerr.UnsupportedSaslMechanism.Code
		}
		return response, nil, true
	})
	cluster.ControlKey(kmsg.SASLAuthenticate.Int16(), func(request kmsg.Request) (kmsg.Response, error, bool) {
		cluster.KeepControl()
		response := request.ResponseKind().(*kmsg.SASLAuthenticateResponse)
		response.SASLAuthBytes = []byte(`{"version":"2020_10_22","request-id":"1"}`)
		if !signedByAccount(t, request.(*kmsg.SASLAuthenticateRequest).SASLAuthBytes) {
			response.ErrorCode = kerr.SaslAuthenticationFailed.Code
		}
		return response, nil, true
	})
	return connect.Kafka{Brokers: cluster.ListenAddrs(), SASL: connect.SASL{Mechanism: "aws_msk_iam"}}
}

// signedByAccount checks a sign-in with AWS's own signer, which sends nothing.
func signedByAccount(t *testing.T, payload []byte) bool {
	var fields map[string]string
	if json.Unmarshal(payload, &fields) != nil {
		return false
	}
	at, _ := time.Parse("20060102T150405Z", fields["x-amz-date"])
	request := &http.Request{Method: http.MethodGet, URL: &url.URL{Host: "127.0.0.1", Path: "/", RawQuery: "Action=kafka-cluster:Connect&X-Amz-Expires=900"}}
	signed, _, err := signer.NewSigner().PresignHTTP(t.Context(), mskAccount, request, fmt.Sprintf("%x", sha256.Sum256(nil)), "kafka-cluster", mskRegion, at)
	return err == nil && strings.HasSuffix(signed, "X-Amz-Signature="+fields["x-amz-signature"])
}

func TestBothClientsSignInToMSK(t *testing.T) {
	for name, environ := range map[string]map[string]string{
		"variables": {"AWS_ACCESS_KEY_ID": mskAccount.AccessKeyID, "AWS_SECRET_ACCESS_KEY": mskAccount.SecretAccessKey, "AWS_SESSION_TOKEN": mskAccount.SessionToken},
		"a profile": {"AWS_PROFILE": "sums", "AWS_SHARED_CREDENTIALS_FILE": testenv.WriteFile(t, fmt.Sprintf(
			"[sums]\naws_access_key_id=%s\naws_secret_access_key=%s\naws_session_token=%s\n", mskAccount.AccessKeyID, mskAccount.SecretAccessKey, mskAccount.SessionToken))},
	} {
		t.Run(name, func(t *testing.T) {
			k := mockMSK(t)
			for variable, value := range environ {
				t.Setenv(variable, value)
			}
			if franzErr, kafkaGoErr := ping(t, mustOptions(t, k)), produceWithKafkaGo(t, k); franzErr != nil || kafkaGoErr != nil {
				t.Errorf("franz-go: %v; kafka-go: %v", franzErr, kafkaGoErr)
			}
		})
	}
}

func TestAFailedSignInToMSKSaysWhyAndKeepsTheSecret(t *testing.T) {
	k := mockMSK(t)
	checkRefusal(t, ping(t, mustOptions(t, k)), "found no AWS credentials")

	t.Setenv("AWS_CONFIG_FILE", testenv.WriteFile(t, "[default]\ncredential_process=echo "+secret+"\n"))
	checkRefusal(t, ping(t, mustOptions(t, k)), "credential_process")

	t.Setenv("AWS_ACCESS_KEY_ID", mskAccount.AccessKeyID)
	t.Setenv("AWS_SECRET_ACCESS_KEY", secret)
	checkRefusal(t, ping(t, mustOptions(t, k)), "SASL_AUTHENTICATION_FAILED")
	checkRefusal(t, produceWithKafkaGo(t, k), "SASL Authentication Failed")

	t.Setenv("AWS_PROFILE", "absent")
	_, err := k.Options()
	checkRefusal(t, err, "AWS's configuration")

	k.SASL.Password = secret
	checkRefusal(t, k.Validate(), "takes AWS's own credentials")
}
