package devstack

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"path/filepath"
	"time"

	"coachid/service/devstack/inbox"
	"coachid/service/devstack/simulator"
)

// Outside stands in for the world beyond coachid and Keycloak: mail, and the four providers.
type Outside struct {
	Inbox      *inbox.Inbox
	Simulators *simulator.Simulators
	// Settings are all that coachid needs to run against the stack, but for its listeners.
	Settings Variables

	servers []io.Closer
}

// Site says where one coachid lives.
type Site struct {
	// Dir keeps its secrets and caught messages.
	Dir, PublicURL, Realm, DatabaseURL string
	// InboxPort and SMTPPort are free ones when zero.
	InboxPort, SMTPPort int
}

// Surround starts the inbox and the simulators for a site, and works out its settings.
func (a Access) Surround(ctx context.Context, site Site) (*Outside, error) {
	secrets, err := Secrets(site.Dir, "COACHID_SECRET_KEY", "COACHID_KEYCLOAK_WEB_CLIENT_SECRET", "COACHID_KEYCLOAK_SERVICE_CLIENT_SECRET")
	if err != nil {
		return nil, err
	}
	pages, pagesErr := Listen(ctx, site.InboxPort)
	mail, mailErr := Listen(ctx, site.SMTPPort)
	if err := errors.Join(pagesErr, mailErr); err != nil {
		return nil, err
	}
	outside := &Outside{Inbox: inbox.Open(filepath.Join(site.Dir, "messages.jsonl")), Settings: a.Variables()}
	outside.Simulators, err = simulator.New(simulator.Options{
		BaseURL: "http://" + loopback(PortOf(pages)), CoachidURL: site.PublicURL, KeycloakIssuer: a.KeycloakURL + "/realms/" + site.Realm,
		StateDir: filepath.Join(site.Dir, "simulators"), Deliver: outside.Inbox.AddWhatsApp,
	})
	if err != nil {
		return nil, errors.Join(err, pages.Close(), mail.Close())
	}
	server := &http.Server{Handler: outside.Inbox.Handler(outside.Simulators), ReadHeaderTimeout: 10 * time.Second}
	go func() { _ = server.Serve(pages) }()
	outside.servers = []io.Closer{server, outside.Inbox.ServeSMTP(mail)}

	const app = "http://localhost:3000"
	documents := fmt.Sprintf("http://localhost:%d/", PortOf(pages))
	maps.Copy(outside.Settings, secrets)
	maps.Copy(outside.Settings, outside.Simulators.Settings())
	maps.Copy(outside.Settings, Variables{
		"COACHID_PUBLIC_URL": site.PublicURL, "COACHID_KEYCLOAK_REALM": site.Realm, "COACHID_DATABASE_URL": site.DatabaseURL,
		"COACHID_SMTP_HOST": "127.0.0.1", "COACHID_SMTP_PORT": fmt.Sprint(PortOf(mail)), "COACHID_SMTP_SECURITY": "none", "COACHID_SMTP_FROM": "hello@coachme.test",
		"COACHID_ALLOWED_ORIGINS": app, "COACHID_COACH_WEB_REDIRECT_URIS": app + "/callback",
		"COACHID_COACH_MOBILE_REDIRECT_URIS":  "coachme://auth/callback," + app + "/callback",
		"COACHID_CLIENT_MOBILE_REDIRECT_URIS": "coachme-client://auth/callback," + app + "/callback",
		"COACHID_TERMS_URL":                   documents + "terms", "COACHID_PRIVACY_URL": documents + "privacy",
		"COACHID_AUDIT_ARCHIVE_DIR": filepath.Join(site.Dir, "audit"),
	})
	return outside, nil
}

// Close stops the inbox and the simulators.
func (o *Outside) Close() {
	for _, server := range o.servers {
		_ = server.Close()
	}
}
