// Package config reads coachid's settings from flags, COACHID_* variables and a file.
package config

import (
	"log/slog"
	"net/netip"
	"time"
)

// Settings is every setting. A field's tags declare it: `setting` is the name
// after COACHID_, `default` its value when unset, `help` the flag's text, and
// `rule` a check from rules.go.
type Settings struct {
	Listen        string     `setting:"LISTEN" default:"127.0.0.1:8080" rule:"address" help:"address of the API and the pages"`
	MetricsListen string     `setting:"METRICS_LISTEN" rule:"address" help:"address of /metrics; off when empty"`
	PublicURL     string     `setting:"PUBLIC_URL" rule:"origin" help:"coachid's address as browsers see it"`
	InternalURL   string     `setting:"INTERNAL_URL" rule:"origin" help:"coachid's address as Keycloak sees it; default: the public one"`
	ProductName   string     `setting:"PRODUCT_NAME" default:"CoachMe" help:"name shown on pages and in emails"`
	LogLevel      slog.Level `setting:"LOG_LEVEL" default:"info" help:"debug, info, warn or error"`

	DatabaseURL         Secret `setting:"DATABASE_URL" rule:"database" help:"PostgreSQL 15 or later, as postgres://user:password@host/name"`
	DatabaseConnections int    `setting:"DATABASE_CONNECTIONS" default:"24" rule:"pool" help:"size of each replica's connection pool"`

	SecretKey          Secret   `setting:"SECRET_KEY" rule:"key" help:"32 or more random characters; encrypts stored tokens and keys the hashes"`
	PreviousSecretKeys []Secret `setting:"PREVIOUS_SECRET_KEYS" rule:"key" help:"earlier secret keys, still used for reading"`

	AllowedOrigins []string       `setting:"ALLOWED_ORIGINS" rule:"origin" help:"origins of web apps: CORS, returnTo and Keycloak's web origins"`
	TrustedProxies []netip.Prefix `setting:"TRUSTED_PROXIES" help:"addresses or ranges of proxies whose X-Forwarded-For is believed"`
	CountryHeader  string         `setting:"COUNTRY_HEADER" help:"header in which a trusted proxy gives the caller's country"`
	GeoIPFile      string         `setting:"GEOIP_FILE" help:"MaxMind country or city database"`

	FeatureFlags  Flags         `setting:"FEATURE_FLAGS" help:"feature flags, as name=true,other=false"`
	InvitationCap int           `setting:"INVITATION_CAP" default:"100" rule:"positive" help:"invitations that one workspace may send in 24 hours"`
	DeletionGrace time.Duration `setting:"DELETION_GRACE" default:"30d" help:"how long a deleted account can be restored"`
	Webhooks      Webhooks      `setting:"WEBHOOKS" help:"endpoints for events, as a JSON or YAML list"`

	Keycloak  Keycloak
	Realm     Realm
	SMTP      SMTP
	Terms     Terms
	Reconcile Reconcile
	RateLimit RateLimit
	Audit     Audit
	Providers Providers
}

// Keycloak says where Keycloak is and how coachid signs in to it.
type Keycloak struct {
	URL                 string `setting:"KEYCLOAK_URL" rule:"base" help:"Keycloak's address as browsers see it"`
	InternalURL         string `setting:"KEYCLOAK_INTERNAL_URL" rule:"base" help:"Keycloak's address as coachid sees it; default: the public one"`
	Realm               string `setting:"KEYCLOAK_REALM" default:"coachme" rule:"name" help:"name of the realm"`
	WebClientSecret     Secret `setting:"KEYCLOAK_WEB_CLIENT_SECRET" help:"secret of the client coachid-web"`
	ServiceClientSecret Secret `setting:"KEYCLOAK_SERVICE_CLIENT_SECRET" help:"secret of the client coachid-admin"`
	AdminUsername       string `setting:"KEYCLOAK_ADMIN_USERNAME" help:"admin of the master realm; for realm plan, realm apply and doctor"`
	AdminPassword       Secret `setting:"KEYCLOAK_ADMIN_PASSWORD" help:"that admin's password"`
}

// Issuer is the iss claim of the realm's tokens, and the root of its public endpoints.
func (k Keycloak) Issuer() string { return k.URL + "/realms/" + k.Realm }

// InternalRealmURL is the root of the realm's endpoints as coachid reaches them.
func (k Keycloak) InternalRealmURL() string { return k.InternalURL + "/realms/" + k.Realm }

// Realm holds what only the realm's definition needs.
type Realm struct {
	CoachWebRedirects     []string `setting:"COACH_WEB_REDIRECT_URIS" rule:"redirect" help:"exact redirect URIs of the client coach-web"`
	CoachMobileRedirects  []string `setting:"COACH_MOBILE_REDIRECT_URIS" default:"coachme://auth/callback" rule:"redirect" help:"exact redirect URIs of the client coach-mobile"`
	ClientMobileRedirects []string `setting:"CLIENT_MOBILE_REDIRECT_URIS" default:"coachme-client://auth/callback" rule:"redirect" help:"exact redirect URIs of the client client-mobile"`
	Overlay               string   `setting:"REALM_OVERLAY" help:"file with the operator's own additions to the realm"`
}

// SMTP is the mail server of both coachid and Keycloak.
type SMTP struct {
	Host     string `setting:"SMTP_HOST" help:"mail server, for coachid and Keycloak alike"`
	Port     int    `setting:"SMTP_PORT" default:"587" rule:"port" help:"its port"`
	Security string `setting:"SMTP_SECURITY" default:"starttls" rule:"smtp-security" help:"starttls, tls or none"`
	Username string `setting:"SMTP_USERNAME" help:"user name, if the server wants one"`
	Password Secret `setting:"SMTP_PASSWORD" help:"its password"`
	From     string `setting:"SMTP_FROM" rule:"email" help:"sender's address"`
}

// Terms names the documents that a person must have accepted.
type Terms struct {
	Version        string `setting:"TERMS_VERSION" default:"1" help:"current version of the terms"`
	URL            string `setting:"TERMS_URL" rule:"link" help:"where the terms are published"`
	PrivacyVersion string `setting:"PRIVACY_VERSION" default:"1" help:"current version of the privacy policy"`
	PrivacyURL     string `setting:"PRIVACY_URL" rule:"link" help:"where the privacy policy is published"`
}

// Reconcile tunes the sweep of Keycloak's roles.
type Reconcile struct {
	Schedule  Schedule `setting:"RECONCILE_SCHEDULE" default:"*/15 * * * *" help:"cron spec of the role sweep; @every 30s works too"`
	ListLimit int      `setting:"RECONCILE_LIST_LIMIT" default:"200000" rule:"positive" help:"most members of a role to list in one request; past it, sweeps walk the users"`
	WalkSize  int      `setting:"RECONCILE_WALK_SIZE" default:"50000" rule:"positive" help:"users that one run checks when it walks"`
}

// RateLimit holds requests a minute, counted on each replica.
type RateLimit struct {
	Enabled       bool `setting:"RATE_LIMIT_ENABLED" default:"true" help:"whether the request limits apply"`
	Anonymous     int  `setting:"RATE_LIMIT_ANONYMOUS" default:"100" rule:"positive" help:"requests a minute from one address, not signed in"`
	Login         int  `setting:"RATE_LIMIT_LOGIN" default:"10" rule:"positive" help:"logins begun a minute from one address"`
	PasswordReset int  `setting:"RATE_LIMIT_PASSWORD_RESET" default:"5" rule:"positive" help:"password resets a minute from one address"`
	User          int  `setting:"RATE_LIMIT_USER" default:"600" rule:"positive" help:"requests a minute of one signed-in user or API key"`
	KeyFailures   int  `setting:"RATE_LIMIT_KEY_FAILURES" default:"20" rule:"positive" help:"wrong API keys a minute from one address"`
}

// Audit says how long audit rows stay in the database.
type Audit struct {
	Retention  time.Duration `setting:"AUDIT_RETENTION" default:"400d" help:"age at which audit rows are archived and removed"`
	ArchiveDir string        `setting:"AUDIT_ARCHIVE_DIR" help:"folder for archived audit rows; without it nothing is removed"`
}

// Need names settings that a command cannot do without.
type Need []string

// What each kind of command needs.
var (
	NeedDatabase = Need{"DATABASE_URL"}
	NeedKeycloak = Need{"KEYCLOAK_URL", "KEYCLOAK_SERVICE_CLIENT_SECRET"}
	NeedRealm    = Need{"PUBLIC_URL", "KEYCLOAK_URL", "KEYCLOAK_WEB_CLIENT_SECRET", "KEYCLOAK_SERVICE_CLIENT_SECRET", "SMTP_HOST", "SMTP_FROM"}
	NeedAdmin    = Need{"KEYCLOAK_ADMIN_USERNAME", "KEYCLOAK_ADMIN_PASSWORD"}
	NeedServe    = append(Need{"DATABASE_URL", "SECRET_KEY"}, NeedRealm...)
)
