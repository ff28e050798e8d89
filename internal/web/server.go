// Package web is the read-only page and /metrics of 'racsctl serve'. It runs in racsctl, so that
// the privileged daemon never speaks HTTP.
package web

import (
	"context"
	"embed"
	"encoding/json"
	"errors"
	"io"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/net/netutil"

	"racsd/internal/control"
	"racsd/internal/meshmap"
	"racsd/internal/metrics"
	"racsd/internal/present"
	"racsd/internal/safetext"
)

// Limits on visitors.
const (
	maxConnections = 32
	maxHeader      = 8 << 10
	timeout        = 30 * time.Second
	freshFor       = 500 * time.Millisecond // however many watch, the daemon is asked no more often
)

const policy = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"

//go:embed assets
var assets embed.FS

// Serve answers on listener until ctx ends. Visitors may reach it by an IP address, as localhost,
// or by one of hosts.
func Serve(ctx context.Context, listener net.Listener, daemon control.Client, hosts []string) error {
	server := http.Server{
		Handler:     guard(hosts, (&site{daemon: daemon}).routes()),
		ReadTimeout: timeout / 3, WriteTimeout: timeout, IdleTimeout: timeout / 3, MaxHeaderBytes: maxHeader,
	}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	if err := server.Serve(netutil.LimitListener(listener, maxConnections)); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// guard refuses a request for a name that is not ours: another site's script would make one after
// pointing its own name at this address (DNS rebinding).
func guard(hosts []string, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", policy)
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cross-Origin-Resource-Policy", "same-origin")
		w.Header().Set("Referrer-Policy", "no-referrer")
		w.Header().Set("Cache-Control", "no-store")
		host, _, err := net.SplitHostPort(r.Host)
		if err != nil {
			host = strings.Trim(r.Host, "[]")
		}
		named := func(name string) bool { return strings.EqualFold(strings.TrimSuffix(host, "."), name) }
		if _, err := netip.ParseAddr(host); err != nil && !named("localhost") && !slices.ContainsFunc(hosts, named) {
			http.Error(w, "Open this page by its IP address, or allow this name with 'racsctl serve --host NAME'.", http.StatusMisdirectedRequest)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// A site asks the daemon one thing at a time, so that visitors cannot crowd out the operator.
type site struct {
	daemon control.Client

	mu      sync.Mutex
	taken   time.Time
	current reading
}

type reading struct {
	control.Snapshot
	events []control.Event
}

func (s *site) routes() http.Handler {
	asset := func(name string) string {
		text, _ := assets.ReadFile("assets/" + name)
		return string(text)
	}
	mux := http.NewServeMux()
	serve := func(pattern, contentType string, body func(*http.Request) (string, error)) {
		mux.HandleFunc("GET "+pattern, func(w http.ResponseWriter, r *http.Request) {
			text, err := body(r)
			if err != nil {
				http.Error(w, safetext.Lines(err.Error()), statusOf(err))
				return
			}
			w.Header().Set("Content-Type", contentType)
			_, _ = io.WriteString(w, text)
		})
	}
	fixed := func(text string) func(*http.Request) (string, error) {
		return func(*http.Request) (string, error) { return text, nil }
	}
	serve("/{$}", "text/html; charset=utf-8", fixed(asset("index.html")))
	serve("/page.css", "text/css; charset=utf-8", fixed(meshmap.Styles+asset("page.css")))
	serve("/page.js", "text/javascript; charset=utf-8", fixed(meshmap.Script+asset("page.js")))
	serve("/overview", "application/json", s.overview)
	serve("/explain/{node}", "application/json", s.explain)
	serve("/metrics", metrics.ContentType, s.metrics)
	return mux
}

func statusOf(err error) int {
	if control.HasCode(err, control.UnknownNode) || control.HasCode(err, control.Ambiguous) || control.HasCode(err, control.BadRequest) {
		return http.StatusNotFound
	}
	return http.StatusServiceUnavailable
}

func (s *site) read(ctx context.Context) (r reading, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if time.Since(s.taken) < freshFor {
		return s.current, nil
	}
	if r.Snapshot, err = control.GetSnapshot.Call(ctx, s.daemon, control.None{}); err != nil {
		return r, err
	}
	if r.events, err = control.GetRecent.Call(ctx, s.daemon, control.None{}); err != nil {
		return r, err
	}
	s.taken, s.current = time.Now(), r
	return r, nil
}

func (s *site) overview(request *http.Request) (string, error) {
	r, err := s.read(request.Context())
	if err != nil {
		return "", err
	}
	body, err := json.Marshal(describe(r.Snapshot, r.events, time.Now()))
	return string(body), err
}

func (s *site) explain(request *http.Request) (string, error) {
	r, err := s.read(request.Context())
	if err != nil {
		return "", err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	explanation, err := control.Explain.Call(request.Context(), s.daemon, control.Target{Node: request.PathValue("node")})
	if err != nil {
		return "", err
	}
	story := present.Tell(explanation, present.NamesIn(r.Topology))
	if explanation.ID == r.Status.ID {
		story = present.Story{Headline: present.Label(r.Status.Node) + " is this node.", Figures: present.Facts(r.Status)}
	}
	body, err := json.Marshal(story)
	return string(body), err
}

func (s *site) metrics(request *http.Request) (string, error) {
	r, err := s.read(request.Context())
	if err != nil {
		return "", err
	}
	return metrics.Text(metrics.Gather(r.Snapshot)), nil
}
