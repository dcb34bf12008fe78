package account

import (
	"cmp"
	"context"
	"fmt"

	"coachid/service/audit"
	"coachid/service/identity"
	"coachid/service/outbox"
	"coachid/service/postgres"
)

// Terms names the versions that a person was shown. A blank one stands for the current.
type Terms struct {
	TermsVersion   string `json:"termsVersion,omitempty"`
	PrivacyVersion string `json:"privacyVersion,omitempty"`
}

// AcceptTerms records that the caller accepts the current versions.
func (s *Service) AcceptTerms(ctx context.Context, caller *identity.Caller, shown Terms) error {
	return s.DB.Tx(ctx, func(tx *postgres.Tx) error { return s.acceptTerms(tx, caller.User.ID, shown) })
}

func (s *Service) acceptTerms(tx *postgres.Tx, userID string, shown Terms) error {
	current := s.Settings.Terms
	if cmp.Or(identity.Trim(shown.TermsVersion), current.Version) != current.Version ||
		cmp.Or(identity.Trim(shown.PrivacyVersion), current.PrivacyVersion) != current.PrivacyVersion {
		return identity.Refuse(identity.TermsOutdated, fmt.Sprintf(
			"The current terms are version %s and the privacy policy version %s. Show those, and accept again.", current.Version, current.PrivacyVersion))
	}
	inserted := tx.Exec("INSERT INTO terms_acceptances (user_id, terms_version, privacy_version) VALUES (?, ?, ?) ON CONFLICT DO NOTHING",
		userID, current.Version, current.PrivacyVersion)
	if inserted.Error != nil || inserted.RowsAffected == 0 {
		return inserted.Error
	}
	return s.Announce(tx, outbox.TermsAccepted, own(audit.TermsAccepted, userID, audit.Metadata{TermsVersion: current.Version, PrivacyVersion: current.PrivacyVersion}))
}
