package account

import (
	"context"
	"time"

	"coachid/service/audit"
	"coachid/service/identity"
	"coachid/service/outbox"
	"coachid/service/postgres"
	"coachid/service/session"
	"coachid/service/workspace"
)

// AcceptedTerms is one acceptance of the terms.
type AcceptedTerms struct {
	TermsVersion   string    `json:"termsVersion"`
	PrivacyVersion string    `json:"privacyVersion"`
	AcceptedAt     time.Time `json:"acceptedAt"`
}

// Export is all that coachid holds on one person.
type Export struct {
	ExportedAt      time.Time              `json:"exportedAt"`
	User            Account                `json:"user"`
	CoachProfile    *identity.CoachProfile `json:"coachProfile"`
	OnboardingSteps []string               `json:"onboardingSteps"`
	Identities      []Identity             `json:"identities"`
	workspace.Holdings
	TermsAcceptances []AcceptedTerms   `json:"termsAcceptances"`
	Sessions         []session.Session `json:"sessions"`
	LoginTraits      []session.Trait   `json:"loginTraits"`
	Activity         []audit.Event     `json:"activity"`
	Events           []outbox.Event    `json:"events"`
}

// Export gathers the caller's data.
func (s *Service) Export(ctx context.Context, caller *identity.Caller) (export Export, err error) {
	db, id := s.DB.With(ctx), caller.User.ID
	export = Export{ExportedAt: time.Now().UTC(), Activity: []audit.Event{}}
	if export.User, err = load(db, id); err != nil {
		return export, err
	}
	export.CoachProfile, err = postgres.One[identity.CoachProfile](db.Raw(
		"SELECT p.*, u.timezone, u.locale FROM coach_profiles p JOIN users u ON u.id = p.user_id WHERE u.id = ?", id))
	if err != nil {
		return export, err
	}
	if export.OnboardingSteps, err = s.StepsDone(ctx, id); err != nil {
		return export, err
	}
	if export.Identities, err = postgres.All[Identity](db.Raw("SELECT * FROM auth_identities WHERE user_id = ?", id)); err != nil {
		return export, err
	}
	for i, known := range export.Identities {
		if export.Identities[i].Name, err = s.NameAtLink(ctx, known.Provider, known.Subject); err != nil {
			return export, err
		}
	}
	if export.Holdings, err = s.workspaces.Export(ctx, export.User.User); err != nil {
		return export, err
	}
	if export.TermsAcceptances, err = postgres.All[AcceptedTerms](db.Raw("SELECT * FROM terms_acceptances WHERE user_id = ? ORDER BY accepted_at", id)); err != nil {
		return export, err
	}
	if export.Sessions, export.LoginTraits, err = s.sessions.History(ctx, id); err != nil {
		return export, err
	}
	if export.Events, err = s.Outbox.Of(ctx, id); err != nil {
		return export, err
	}
	err = s.Audit.Each(ctx, audit.Filter{UserID: id}, func(event audit.Event) error {
		export.Activity = append(export.Activity, event.Own())
		return nil
	})
	if err != nil {
		return export, err
	}
	return export, s.Audit.Note(ctx, own(audit.DataExported, id, audit.Metadata{}))
}

// Activity returns a page of what has happened to the caller's account.
func (s *Service) Activity(ctx context.Context, caller *identity.Caller, request postgres.PageRequest) (postgres.Page[audit.Event], error) {
	page, err := s.Audit.List(ctx, audit.Filter{UserID: caller.User.ID}, request)
	for i, event := range page.Items {
		page.Items[i] = event.Own()
	}
	return page, err
}
