package account

import (
	"cmp"
	"errors"

	"coachid/service/audit"
	"coachid/service/feature"
	"coachid/service/identity"
	"coachid/service/outbox"
	"coachid/service/postgres"
	"coachid/service/session"
)

// Profile is what every new user gives.
type Profile struct {
	DisplayName    string `json:"displayName"`
	Timezone       string `json:"timezone" example:"Europe/Stockholm"`
	Locale         string `json:"locale" example:"en-US"`
	TermsVersion   string `json:"termsVersion"`
	PrivacyVersion string `json:"privacyVersion"`
	DeviceID       string `json:"deviceId,omitempty"`
	PushTokenID    string `json:"pushTokenId,omitempty"`
}

func (p *Profile) check(faults *identity.Faults) {
	faults.Check("displayName", &p.DisplayName, identity.Name)
	faults.Check("timezone", &p.Timezone, identity.Timezone)
	faults.Check("locale", &p.Locale, identity.Locale)
	faults.Check("termsVersion", &p.TermsVersion, version)
	faults.Check("privacyVersion", &p.PrivacyVersion, version)
	p.checkDevice(faults)
}

func (p *Profile) checkDevice(faults *identity.Faults) {
	device := p.device()
	device.Check(faults)
	p.DeviceID, p.PushTokenID = device.DeviceID, device.PushTokenID
}

func (p *Profile) device() session.Device {
	return session.Device{DeviceID: p.DeviceID, PushTokenID: p.PushTokenID}
}

func version(text string) (string, error) {
	if identity.Trim(text) == "" {
		return "", errors.New("is required: GET /api/v1/auth/providers gives the current one")
	}
	return identity.Line(100)(text)
}

// CheckVerified refuses a login that proves neither an email nor a phone.
func CheckVerified(claims identity.Claims) error {
	if claims.Email != "" || claims.Phone != "" {
		return nil
	}
	detail := "Neither your email nor your phone is verified. Follow the link that was emailed to you and sign in again, or sign in another way."
	switch claims.Provider {
	case "telegram":
		detail = "Telegram did not share your phone number. Sign in with Telegram again and allow it, or sign in another way."
	case "google", "apple":
		detail = "The provider gave no verified email. Sign in another way."
	}
	return identity.Refuse(identity.IdentityNotVerified, detail)
}

// findOrLock returns the subject's account, or nil if it has none. Either way, parallel requests now wait.
func (s *Service) findOrLock(tx *postgres.Tx, subject string) (*Account, error) {
	if err := feature.LockSubject(tx, subject); err != nil {
		return nil, err
	}
	userID, err := s.UserOf(tx.DB, subject)
	if err != nil || userID == "" {
		return nil, err
	}
	user, err := s.lock(tx, userID)
	if err != nil {
		return nil, err
	}
	return &user.Account, CheckStatus(user.Status)
}

// createUser writes the user and their Keycloak identity. The subject must be locked.
func (s *Service) createUser(tx *postgres.Tx, claims identity.Claims, profile Profile) (*Account, error) {
	if err := CheckVerified(claims); err != nil {
		return nil, err
	}
	adopted, err := s.roles.TakeAdopted(tx, claims.Subject)
	if err != nil {
		return nil, err
	}
	user, err := postgres.One[Account](tx.Raw(`INSERT INTO users (pseudonym_id, display_name, email, phone, timezone, locale, roles)
		VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING RETURNING *`, identity.NewPseudonym(), profile.DisplayName,
		postgres.Nullable(claims.Email), postgres.Nullable(claims.Phone), profile.Timezone, profile.Locale, adopted))
	if err != nil {
		return nil, err
	}
	if user == nil {
		return nil, cmp.Or(s.checkContactsFree(tx.DB, claims), error(errEmailTaken))
	}
	err = tx.Exec(`INSERT INTO auth_identities (user_id, provider, issuer, subject, email_verified, phone_verified, claims)
		VALUES (?, 'keycloak', ?, ?, ?, ?, jsonb_strip_nulls(jsonb_build_object('registeredWith', ?::text)))`,
		user.ID, claims.Issuer, claims.Subject, claims.Email != "", claims.Phone != "", postgres.Nullable(claims.Provider)).Error
	if err != nil {
		return nil, err
	}
	return user, s.Follow(tx, claims.Subject)
}

// finishEnrolment records the terms, the registration and the login that came with it.
func (s *Service) finishEnrolment(tx *postgres.Tx, userID, workspaceID string, claims identity.Claims, profile Profile, event outbox.Type) error {
	if err := s.acceptTerms(tx, userID, Terms{profile.TermsVersion, profile.PrivacyVersion}); err != nil {
		return err
	}
	entry := own(audit.UserRegistered, userID, audit.Metadata{WorkspaceID: workspaceID, Client: claims.Client})
	if entry.Provider = claims.Provider; event == outbox.CoachRegistered {
		entry.Type = audit.CoachRegistered
	}
	data := feature.EventData(entry)
	data.PushTokenID = profile.PushTokenID
	if err := s.Audit.Record(tx, entry); err != nil {
		return err
	}
	if err := s.Outbox.Emit(tx, event, data); err != nil {
		return err
	}
	_, err := s.sessions.Open(tx, userID, claims, profile.device())
	return err
}
