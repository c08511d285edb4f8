package testjob

import (
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/slidesum/slidesum/internal/api"
	"github.com/slidesum/slidesum/internal/testenv"
)

// API asks one replica, which may run in another process.
type API struct {
	URL, Token string
	t          *testing.T
}

// API returns the way to ask the job's replica at url.
func (j *Job) API(url string) API { return API{url, j.Environ["SLIDESUM_API_TOKEN"], j.t} }

var client = &http.Client{Timeout: testenv.Patience}

// Get decodes a 200 into answer. Any other status is an *api.Failure.
func (a API) Get(path string, answer any) error {
	request, err := http.NewRequest(http.MethodGet, a.URL+path, nil)
	if err != nil {
		return err
	}
	return api.Exchange(client, request, a.Token, answer)
}

// AwaitReady waits until /readyz passes.
func (a API) AwaitReady() {
	a.t.Helper()
	testenv.Eventually(a.t, "the replica to be ready", func() bool { return a.Get("/readyz", new(any)) == nil })
}

// AwaitSum waits until /v1/sum with the given parameters answers want, and returns that answer.
func (a API) AwaitSum(params string, want int64) (sum api.Sum) {
	a.t.Helper()
	testenv.Eventually(a.t, "the sum of "+params, func() bool {
		return a.Get("/v1/sum?"+params, &sum) == nil && sum.Sum.String() == strconv.FormatInt(want, 10)
	})
	return sum
}

// AwaitPage waits until what a route answers with no token, whatever its status, holds text.
func (a API) AwaitPage(path, text string) {
	a.t.Helper()
	testenv.Eventually(a.t, path+" to say "+text, func() bool {
		response, err := client.Get(a.URL + path)
		if err != nil {
			return false
		}
		defer func() { _ = response.Body.Close() }()
		page, err := io.ReadAll(response.Body)
		return err == nil && strings.Contains(string(page), text)
	})
}
