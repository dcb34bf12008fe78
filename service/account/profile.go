package account

import (
	"context"
	"slices"
	"strings"

	"coachid/service/audit"
	"coachid/service/identity"
	"coachid/service/outbox"
	"coachid/service/postgres"
)

// Get returns a user's account.
func (s *Service) Get(ctx context.Context, userID string) (Account, error) {
	return load(s.DB.With(ctx), userID)
}

// Edit changes the fields that are present and not null. "" clears an optional one.
type Edit struct {
	DisplayName *string `json:"displayName,omitempty"`
	Location    *string `json:"location,omitempty"`
	AvatarURL   *string `json:"avatarUrl,omitempty"`
	Timezone    *string `json:"timezone,omitempty"`
	Locale      *string `json:"locale,omitempty"`
}

func (e Edit) check(faults *identity.Faults) {
	faults.Check("displayName", e.DisplayName, identity.Name)
	faults.Check("location", e.Location, identity.Line(100))
	faults.Check("avatarUrl", e.AvatarURL, identity.Optional(identity.AvatarURL))
	faults.Check("timezone", e.Timezone, identity.Timezone)
	faults.Check("locale", e.Locale, identity.Locale)
}

func (e Edit) apply(tx *postgres.Tx, user *Account) (changed identity.Changes, err error) {
	changed.Apply("displayName", &user.DisplayName, e.DisplayName)
	changed.Apply("location", &user.Location, e.Location)
	changed.Apply("avatarUrl", &user.AvatarURL, e.AvatarURL)
	changed.Apply("timezone", &user.Timezone, e.Timezone)
	if changed.Apply("locale", &user.Locale, e.Locale); changed == nil {
		return nil, nil
	}
	return changed, tx.Exec("UPDATE users SET display_name = ?, location = ?, avatar_url = ?, timezone = ?, locale = ?, updated_at = now() WHERE id = ?",
		user.DisplayName, user.Location, user.AvatarURL, user.Timezone, user.Locale, user.ID).Error
}

// Update changes the caller's profile.
func (s *Service) Update(ctx context.Context, caller *identity.Caller, edit Edit) (Account, error) {
	var faults identity.Faults
	if edit.check(&faults); faults != nil {
		return Account{}, faults.Err()
	}
	return s.change(ctx, caller.User.ID, func(tx *postgres.Tx, user locked) error {
		changed, err := edit.apply(tx, &user.Account)
		if err != nil {
			return err
		}
		return s.announceEdit(tx, user.Account, changed)
	})
}

func (s *Service) announceEdit(tx *postgres.Tx, user Account, changed identity.Changes) error {
	if changed == nil {
		return nil
	}
	event := outbox.UserProfileUpdated
	if user.Roles.Has(identity.Coach) {
		event = outbox.CoachProfileUpdated
	}
	return s.Announce(tx, event, own(audit.ProfileUpdated, user.ID, audit.Metadata{Fields: changed}))
}

// CoachEdit is Edit for the coach profile. Time zone and locale are the user's own.
type CoachEdit struct {
	PublicHandle *string `json:"publicHandle,omitempty"`
	Bio          *string `json:"bio,omitempty" doc:"At most 2,000 characters."`
	Timezone     *string `json:"timezone,omitempty"`
	Locale       *string `json:"locale,omitempty"`
}

func coachProfileOf(tx *postgres.Tx, user Account) (identity.CoachProfile, error) {
	profile, err := postgres.Value[identity.CoachProfile](tx.Raw("SELECT * FROM coach_profiles WHERE user_id = ?", user.ID))
	if err == nil && (profile.ID == "" || !user.Roles.Has(identity.Coach)) {
		err = identity.Refuse(identity.Forbidden, "Only a registered coach has a coach profile.")
	}
	return profile, err
}

// UpdateCoach changes the caller's coach profile.
func (s *Service) UpdateCoach(ctx context.Context, caller *identity.Caller, edit CoachEdit) (profile identity.CoachProfile, err error) {
	var faults identity.Faults
	regional := Edit{Timezone: edit.Timezone, Locale: edit.Locale}
	faults.Check("publicHandle", edit.PublicHandle, identity.Slug)
	faults.Check("bio", edit.Bio, identity.Paragraphs(2000))
	if regional.check(&faults); faults != nil {
		return profile, faults.Err()
	}
	user, err := s.change(ctx, caller.User.ID, func(tx *postgres.Tx, user locked) (err error) {
		if profile, err = coachProfileOf(tx, user.Account); err != nil {
			return err
		}
		changed, err := regional.apply(tx, &user.Account)
		if err != nil {
			return err
		}
		changed.Apply("publicHandle", &profile.PublicHandle, edit.PublicHandle)
		changed.Apply("bio", &profile.Bio, edit.Bio)
		err = tx.Exec("UPDATE coach_profiles SET public_handle = ?, bio = ?, updated_at = now() WHERE id = ?", profile.PublicHandle, profile.Bio, profile.ID).Error
		if postgres.IsDuplicate(err) {
			return &identity.Error{
				Code: identity.Conflict, Detail: "Another coach has this handle. Choose a different one.",
				Fields: []identity.FieldError{{Field: "publicHandle", Message: "is taken"}},
			}
		} else if err != nil {
			return err
		}
		return s.announceEdit(tx, user.Account, changed)
	})
	profile.Timezone, profile.Locale = user.Timezone, user.Locale
	return profile, err
}

// OnboardingSteps are what a new coach is led through.
var OnboardingSteps = []string{"profile", "workspace", "first-client"}

func onboardingStatus(stepsDone int) string {
	switch stepsDone {
	case 0:
		return "NOT_STARTED"
	case len(OnboardingSteps):
		return "COMPLETED"
	}
	return "IN_PROGRESS"
}

// StepsDone returns the onboarding steps that a user has completed.
func (s *Service) StepsDone(ctx context.Context, userID string) ([]string, error) {
	return postgres.All[string](s.DB.With(ctx).Raw("SELECT unnest(onboarding_steps) FROM coach_profiles WHERE user_id = ?", userID))
}

// CompleteStep marks one of the caller's onboarding steps as done.
func (s *Service) CompleteStep(ctx context.Context, caller *identity.Caller, step string) error {
	if !slices.Contains(OnboardingSteps, step) {
		return identity.Invalid("step", "must be one of "+strings.Join(OnboardingSteps, ", "))
	}
	_, err := s.change(ctx, caller.User.ID, func(tx *postgres.Tx, user locked) error {
		profile, err := coachProfileOf(tx, user.Account)
		if err != nil {
			return err
		}
		return tx.Exec("UPDATE coach_profiles SET onboarding_steps = array_append(array_remove(onboarding_steps, ?), ?) WHERE id = ?", step, step, profile.ID).Error
	})
	return err
}
