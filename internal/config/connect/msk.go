package connect

import (
	"context"
	"errors"
	"fmt"

	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/credentials/processcreds"
	"github.com/twmb/franz-go/pkg/sasl"
	"github.com/twmb/franz-go/pkg/sasl/aws"
)

// mskIAM signs in to Amazon MSK with credentials from wherever AWS's own tools find them. The SDK caches them, and
// renews those that expire.
func mskIAM() (sasl.Mechanism, error) {
	const setting = "SLIDESUM_KAFKA_SASL_MECHANISM=" + mskMechanism
	account, err := config.LoadDefaultConfig(context.Background()) // It reads only the environment and files.
	if err != nil {
		return nil, fmt.Errorf("%s: read AWS's configuration: %w", setting, err)
	}
	return aws.ManagedStreamingIAM(func(ctx context.Context) (aws.Auth, error) {
		found, err := account.Credentials.Retrieve(ctx)
		if _, quotesOutput := errors.AsType[*processcreds.ProviderError](err); quotesOutput {
			err = errors.New("the profile's credential_process failed, or printed something else")
		}
		if err != nil {
			return aws.Auth{}, fmt.Errorf("%s found no AWS credentials; give this process a role, or set AWS_PROFILE or AWS_ACCESS_KEY_ID: %w", setting, err)
		}
		return aws.Auth{AccessKey: found.AccessKeyID, SecretKey: found.SecretAccessKey, SessionToken: found.SessionToken, UserAgent: "slidesum"}, nil
	}), nil
}
