package doctor

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"coachid/service/mail"
	"coachid/service/outbox"
	"coachid/service/postgres"
	"coachid/service/realm"
)

func (e *examination) checkSettings(_ context.Context, result *Result) error {
	settings := *e.settings
	for _, address := range []struct{ name, value string }{{"COACHID_PUBLIC_URL", settings.PublicURL}, {"COACHID_KEYCLOAK_URL", settings.Keycloak.URL}} {
		if !strings.HasPrefix(address.value, "https://") {
			result.localOnly(onLoopback(address.value), address.name+" is plain HTTP", "Put it behind TLS and give its https:// address.")
		}
	}
	if strings.HasPrefix(settings.PublicURL, "https://") && len(settings.TrustedProxies) == 0 {
		result.warn("no proxy is trusted, so every caller has the address of the proxy that ends TLS", "List that proxy in COACHID_TRUSTED_PROXIES.")
	}
	if !settings.RateLimit.Enabled {
		result.warn("the request limits are off", "Set COACHID_RATE_LIMIT_ENABLED=true, unless a proxy limits requests.")
	}
	if err := outbox.CheckTypes(settings.Webhooks); err != nil {
		result.fail(err.Error(), "Correct the endpoint's events.")
	}
	var err error
	if e.wanted, err = realm.Definition(&settings); err != nil {
		result.fail(err.Error(), "Correct it until `coachid realm render` works.")
	}
	settings.Realm.Overlay = ""
	// Any fault of the realm without the overlay was reported just above.
	e.baseline, _ = realm.Definition(&settings)
	result.pass("complete and well-formed")
	return nil
}

const oldestPostgres = 15

func (e *examination) checkDatabase(ctx context.Context, result *Result) error {
	const remedy = "Start PostgreSQL, or correct COACHID_DATABASE_URL."
	db, err := postgres.Open(ctx, string(e.settings.DatabaseURL), e.settings.DatabaseConnections)
	if err != nil {
		result.fail(err.Error(), remedy)
		return nil
	}
	version, err := postgres.Value[int](db.With(ctx).Raw("SELECT current_setting('server_version_num')::int / 10000"))
	if err != nil {
		db.Close()
		result.fail(err.Error(), remedy)
		return nil
	}
	e.db = db
	if version < oldestPostgres {
		result.fail(fmt.Sprintf("PostgreSQL %d is too old", version), fmt.Sprintf("Upgrade to PostgreSQL %d or later.", oldestPostgres))
	}
	result.pass(fmt.Sprint("PostgreSQL ", version))
	asked := time.Now()
	now, err := postgres.Value[int64](db.With(ctx).Raw("SELECT floor(extract(epoch FROM clock_timestamp()))::bigint"))
	if err == nil {
		e.noteClock("PostgreSQL", now, asked)
	}
	return err
}

func (e *examination) checkMigrations(ctx context.Context, result *Result) error {
	if e.db == nil {
		return noDatabase
	}
	migrated, err := e.db.IsMigrated(ctx)
	if err != nil {
		return err
	}
	if !migrated {
		result.fail("the schema is behind this build", "Run `coachid migrate`.")
	}
	result.pass("all applied")
	return nil
}

// noteClock takes a time that the server read at some point since it was asked, so a slow answer is no skew.
func (e *examination) noteClock(server string, unixSeconds int64, asked time.Time) {
	if e.skews == nil {
		e.skews = map[string]time.Duration{}
	}
	e.skews[server] = time.Duration(max(0, unixSeconds-time.Now().Unix(), asked.Unix()-unixSeconds)) * time.Second
}

// Sign-outs compare Keycloak's times with ours, and Telegram's tokens live 30 seconds.
const (
	skewWarning = 3 * time.Second
	skewFailure = 10 * time.Second
)

func (e *examination) checkClock(_ context.Context, result *Result) error {
	servers := slices.Sorted(maps.Keys(e.skews))
	for _, server := range servers {
		skew := e.skews[server]
		detail, remedy := fmt.Sprintf("%s's clock and this machine's are %s apart", server, skew), "Keep every host's clock right with NTP."
		if skew > skewFailure {
			result.fail(detail, remedy)
		} else if skew > skewWarning {
			result.warn(detail, remedy)
		}
	}
	switch {
	case !slices.Contains(servers, "Keycloak"):
		return noService
	case !slices.Contains(servers, "PostgreSQL"):
		return noDatabase
	}
	result.pass("in step with Keycloak and PostgreSQL")
	return nil
}

func (e *examination) checkSMTP(ctx context.Context, result *Result) error {
	smtp := e.settings.SMTP
	if err := mail.NewSender(smtp, e.settings.ProductName).Check(ctx); err != nil {
		result.fail("the mail server cannot be used: "+err.Error(), "Correct COACHID_SMTP_HOST, _PORT, _SECURITY, _USERNAME or _PASSWORD.")
	}
	if smtp.Security == "none" {
		local := onLoopback(smtp.Host) || onLoopback(e.settings.PublicURL)
		result.localOnly(local, "mail, with its reset links, travels unencrypted", "Set COACHID_SMTP_SECURITY to starttls or tls.")
	}
	live, err := e.liveRealm(ctx)
	if err != nil {
		return err
	}
	if e.wanted == nil {
		return noSettings
	}
	for _, field := range []string{"host", "port", "from", "starttls", "ssl", "auth", "passwordFingerprint"} {
		have, want := live.Object("smtpServer").Text(field), e.wanted.Object("smtpServer").Text(field)
		// An imported realm has its password, but no fingerprint yet.
		if have != want && (have != "" || field != "passwordFingerprint") {
			result.fail("Keycloak's mail settings differ from coachid's in "+field, applyRemedy)
		}
	}
	result.pass(fmt.Sprintf("%s:%d lets coachid in, and Keycloak has the same settings", smtp.Host, smtp.Port))
	return nil
}
