package api

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/internal/process/window"
)

const (
	readHeaderTimeout = 10 * time.Second
	readTimeout       = 30 * time.Second
	// writeTimeout outlasts the slowest query, so that its client is told why it failed.
	writeTimeout   = 60 * time.Second
	idleTimeout    = 2 * time.Minute
	shutdownGrace  = 2 * time.Second
	maxHeaderBytes = 256 << 10
)

// Server is a bound HTTP listener.
type Server struct {
	settings  config.HTTP
	log       *slog.Logger
	listener  net.Listener
	url       string
	loopback  bool
	serverTLS *tls.Config // nil for plain HTTP
	peerTLS   *tls.Config
}

// Listen binds the address, so that a port in use or a bad certificate stops the start and URL is known before the
// replica joins its group. Connections wait until Serve.
func Listen(s config.HTTP, log *slog.Logger) (*Server, error) {
	if err := s.Validate(); err != nil {
		return nil, err
	}
	server := &Server{settings: s, log: log}
	var err error
	if server.serverTLS, err = serverTLS(s, log); err != nil {
		return nil, err
	}
	if server.peerTLS, err = ClientTLS(s.TLSCAFile, s.TLSServerName); err != nil {
		return nil, fmt.Errorf("SLIDESUM_HTTP_TLS_CA_FILE: %w", err)
	}
	if server.listener, err = new(net.ListenConfig).Listen(context.Background(), "tcp", s.Addr); err != nil {
		return nil, fmt.Errorf("SLIDESUM_HTTP_ADDR: %w", err)
	}
	bound, _ := server.listener.Addr().(*net.TCPAddr) // A TCP listener has no other kind.
	server.boundTo(bound)
	return server, nil
}

func (s *Server) boundTo(addr *net.TCPAddr) {
	s.loopback, s.url = addr.IP.IsLoopback(), advertisedURL(s.settings, addr, net.InterfaceAddrs)
	if !s.loopback && s.settings.Token == "" {
		s.log.Warn("the HTTP API listens beyond loopback with no SLIDESUM_API_TOKEN: anyone who can reach it can read every key and sum",
			"addr", addr.String())
	}
}

// advertisedURL keeps the host as the user wrote it, since a certificate may name it. For a wildcard it takes an IP
// address rather than the host name, which other containers often cannot resolve.
func advertisedURL(s config.HTTP, bound *net.TCPAddr, interfaceAddrs func() ([]net.Addr, error)) string {
	if s.AdvertiseURL != "" {
		return strings.TrimRight(s.AdvertiseURL, "/")
	}
	host, _, _ := net.SplitHostPort(s.Addr)
	if bound.IP.IsUnspecified() {
		addrs, _ := interfaceAddrs() // Without them, loopback still serves a lone replica.
		host = routableIP(addrs).String()
	}
	scheme := "http://"
	if s.TLSCertFile != "" {
		scheme = "https://"
	}
	return scheme + net.JoinHostPort(host, strconv.Itoa(bound.Port))
}

// routableIP is the first IPv4 address that other hosts could use, or else the first such IPv6 one, or else loopback.
func routableIP(addrs []net.Addr) net.IP {
	best := net.IPv4(127, 0, 0, 1)
	for _, addr := range addrs {
		network, ok := addr.(*net.IPNet)
		switch {
		case !ok || !network.IP.IsGlobalUnicast():
		case network.IP.To4() != nil:
			return network.IP
		case best.IsLoopback():
			best = network.IP
		}
	}
	return best
}

// URL is where other replicas reach this one, with no trailing slash.
func (s *Server) URL() string { return s.url }

// Job is what the server shows of one job.
type Job struct {
	// Name is the job's consumer group.
	Name    string
	Spec    window.Spec
	Replica view.Replica
	// Standby is how many copies each partition should have.
	Standby int
}

// Serve answers requests about one or more jobs until ctx ends, gives those in flight a moment to finish, and returns nil.
func (s *Server) Serve(ctx context.Context, jobs []Job) error {
	all := s.newServices(jobs)
	for _, service := range all {
		defer service.peers.client.CloseIdleConnections()
	}
	server := &http.Server{
		Handler:           s.routes(all),
		TLSConfig:         s.serverTLS,
		ReadHeaderTimeout: readHeaderTimeout,
		ReadTimeout:       readTimeout,
		WriteTimeout:      writeTimeout,
		IdleTimeout:       idleTimeout,
		MaxHeaderBytes:    maxHeaderBytes,
		ErrorLog:          slog.NewLogLogger(s.log.Handler(), slog.LevelWarn),
	}
	stopped := make(chan error, 1)
	go func() {
		if s.serverTLS != nil {
			stopped <- server.ServeTLS(s.listener, "", "")
		} else {
			stopped <- server.Serve(s.listener)
		}
	}()
	select {
	case err := <-stopped:
		return errors.Join(fmt.Errorf("serve HTTP: %w", err), server.Close())
	case <-ctx.Done():
	}
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownGrace)
	defer cancel()
	if server.Shutdown(grace) != nil {
		_ = server.Close() // Shutdown has closed the listener, whose error is all that Close could report.
	}
	if err := <-stopped; !errors.Is(err, http.ErrServerClosed) {
		return fmt.Errorf("serve HTTP: %w", err)
	}
	return nil
}
