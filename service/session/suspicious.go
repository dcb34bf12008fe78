package session

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/riverqueue/river"

	"coachid/service/audit"
	"coachid/service/mail"
	"coachid/service/messages"
	"coachid/service/outbox"
	"coachid/service/postgres"
)

// The kinds of trait.
const (
	providerTrait = "provider"
	deviceIDTrait = "device_id"
	deviceTrait   = "device"
	countryTrait  = "country"
)

// suspiciousFailures is how many failed attempts in the hour before a login are worth a warning.
const suspiciousFailures = 3

// devicesKept bounds the one trait whose values the caller chooses.
const devicesKept = 50

type assessment struct {
	SessionID string `json:"sessionId"`
}

func (assessment) Kind() string { return "assess_login" }

type login struct {
	ID, UserID, ClientID, Provider, Device, DeviceID, Country string
	Failures                                                  int
	// SharesBrowser is true of a further app in a session that was assessed already.
	SharesBrowser bool
}

// assess takes the user's earlier logins first, as they are the history that this one is held against.
func (s *Service) assess(ctx context.Context, job assessment) error {
	return s.DB.Tx(ctx, func(tx *postgres.Tx) error {
		logins, err := postgres.All[login](tx.Raw(`
			SELECT s.*, encode(s.device_id_hash, 'hex') AS device_id,
				EXISTS (SELECT FROM app_sessions o WHERE o.keycloak_session_id = s.keycloak_session_id AND o.created_at < s.created_at) AS shares_browser,
				(SELECT count(*) FROM keycloak_events e JOIN auth_identities i ON i.subject = e.subject AND i.provider = 'keycloak'
				 WHERE i.user_id = s.user_id AND e.type = 'LOGIN_ERROR' AND e.happened_at < s.created_at
				   AND e.happened_at > greatest(s.authenticated_at - interval '1 hour',
					(SELECT max(created_at) FROM app_sessions o WHERE o.user_id = s.user_id AND o.created_at < s.created_at))) AS failures
			FROM app_sessions s JOIN app_sessions latest ON latest.user_id = s.user_id AND s.created_at <= latest.created_at
			WHERE latest.id = ? AND s.assessed_at IS NULL ORDER BY s.created_at FOR NO KEY UPDATE OF s`, job.SessionID))
		for _, login := range logins {
			if err == nil {
				err = s.assessLogin(tx, login)
			}
		}
		return err
	})
}

func (s *Service) assessLogin(tx *postgres.Tx, login login) error {
	history, err := postgres.All[Trait](tx.Raw("SELECT * FROM login_traits WHERE user_id = ?", login.UserID))
	if err != nil {
		return err
	}
	if err := tx.Exec("UPDATE app_sessions SET assessed_at = ? WHERE id = ?", tx.Now, login.ID).Error; err != nil {
		return err
	}
	findings := login.findings(history)
	if err := s.learn(tx, login.ID); err != nil || len(findings) == 0 {
		return err
	}
	err = s.Announce(tx, outbox.SuspiciousLogin, audit.Entry{
		Type: audit.SuspiciousLogin, UserID: login.UserID, Actor: audit.System, Provider: login.Provider,
		Metadata: audit.Metadata{SessionID: login.ID, Client: login.ClientID, Country: login.Country, Findings: findings},
	})
	if err != nil {
		return err
	}
	return tx.Enqueue(warning{SessionID: login.ID, Findings: findings}, &river.InsertOpts{Queue: postgres.MailQueue})
}

func (l login) findings(history []Trait) (findings []string) {
	if len(history) == 0 || l.SharesBrowser {
		return nil
	}
	// A value is new only if there are others of its kind to differ from.
	hasKind := func(kind string) bool {
		return slices.ContainsFunc(history, func(trait Trait) bool { return trait.Kind == kind })
	}
	isNew := func(kind, value string) bool {
		return value != "" && hasKind(kind) &&
			!slices.ContainsFunc(history, func(trait Trait) bool { return trait.Kind == kind && trait.Value == value })
	}
	newDevice := isNew(deviceTrait, l.Device)
	if l.DeviceID != "" && hasKind(deviceIDTrait) {
		newDevice = isNew(deviceIDTrait, l.DeviceID)
	}
	for finding, found := range map[string]bool{
		"new_device": newDevice, "new_provider": isNew(providerTrait, l.Provider),
		"new_country": isNew(countryTrait, l.Country), "failed_attempts": l.Failures >= suspiciousFailures,
	} {
		if found {
			findings = append(findings, finding)
		}
	}
	slices.Sort(findings)
	return findings
}

// learn adds a session's traits to its user's history.
func (s *Service) learn(tx *postgres.Tx, sessionID string) error {
	return tx.Exec(`
		WITH trimmed AS (DELETE FROM login_traits WHERE (user_id, kind, value) IN (
			SELECT user_id, kind, value FROM login_traits JOIN app_sessions s USING (user_id)
			WHERE s.id = ? AND kind = 'device_id' AND value <> encode(device_id_hash, 'hex') ORDER BY login_traits.last_seen_at DESC OFFSET ?))
		INSERT INTO login_traits
		SELECT user_id, kind, value, now() FROM app_sessions,
			LATERAL (VALUES (?, provider), (?, device), (?, encode(device_id_hash, 'hex')), (?, country)) AS trait (kind, value)
		WHERE id = ? AND value <> ''
		ON CONFLICT (user_id, kind, value) DO UPDATE SET last_seen_at = now() WHERE login_traits.last_seen_at < now() - interval '1 day'`,
		sessionID, devicesKept, providerTrait, deviceTrait, deviceIDTrait, countryTrait, sessionID).Error
}

type warning struct {
	SessionID string   `json:"sessionId"`
	Findings  []string `json:"findings"`
}

func (warning) Kind() string { return "send_login_warning" }

func (s *Service) warn(ctx context.Context, job warning) error {
	session, err := postgres.One[struct {
		UserID, Device, Country string
		CreatedAt               time.Time
	}](s.DB.With(ctx).Raw("SELECT * FROM app_sessions WHERE id = ?", job.SessionID))
	if err != nil || session == nil {
		return err
	}
	user, err := s.Recipient(ctx, session.UserID)
	if err != nil || user == nil {
		return err
	}
	language := messages.Match(user.Locale)
	reasons := make([]string, len(job.Findings))
	for i, finding := range job.Findings {
		reasons[i] = language.Text("mail.warning." + finding)
	}
	when := session.CreatedAt.Format("2006-01-02 15:04 UTC")
	return s.Mail.Send(ctx, mail.Message{
		To: *user.Email, Subject: language.Text("mail.warning.subject", s.Settings.ProductName),
		Paragraphs: []string{
			language.Text("mail.greeting", user.DisplayName), language.Text("mail.warning.body", strings.Join(reasons, "; ")),
			language.Text("mail.warning.detail", when, session.Device, cmp.Or(session.Country, language.Text("mail.warning.unknown"))),
			language.Text("mail.warning.advice"),
		},
		LinkLabel: language.Text("mail.warning.link"), Link: s.Settings.PublicURL + "/sessions",
	})
}
