package connect

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
)

const maxSecretBytes = 64 << 10

// ReadSecret returns a file's text without its final line break. The error never holds the path.
func ReadSecret(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", withoutPath(err)
	}
	defer func() { _ = file.Close() }()
	data, err := io.ReadAll(io.LimitReader(file, maxSecretBytes+1))
	secret := strings.TrimRight(string(data), "\r\n")
	switch {
	case err != nil:
		return "", withoutPath(err)
	case len(data) > maxSecretBytes:
		return "", fmt.Errorf("the file is larger than %d KiB", maxSecretBytes>>10)
	case secret == "":
		return "", errors.New("the file is empty")
	}
	return secret, nil
}

// withoutPath drops the path from a file error: when a file cannot be found, its "path" is often the secret itself,
// put in the wrong variable.
func withoutPath(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("cannot %s the file: %w", pathErr.Op, pathErr.Err)
	}
	return err
}
