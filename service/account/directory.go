package account

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"unicode/utf8"

	"gorm.io/gorm"

	"coachid/service/identity"
	"coachid/service/keycloak"
	"coachid/service/postgres"
	"coachid/service/session"
	"coachid/service/workspace"
)

// Search narrows the list of users. A blank field matches everyone.
type Search struct {
	Query  string `query:"q" doc:"An id, a pseudonym, or part of a name, an email or a phone. One or two characters match the start of a word."`
	Status string `query:"status" doc:"ACTIVE, SUSPENDED, PENDING_DELETION or DELETED."`
	Role   string `query:"role" doc:"COACH, CLIENT, MODERATOR or ADMIN."`
}

var likeLiterals = strings.NewReplacer(`\`, `\\`, `%`, `\%`, `_`, `\_`)

// searchText is the expression that the index users_search covers.
const searchText = "(display_name || ' ' || coalesce(email, '') || ' ' || coalesce(phone, ''))"

// containing matches text anywhere. Under three characters it matches the start of a word, which is all that the index can find.
func containing(query *gorm.DB, text string) *gorm.DB {
	literal := likeLiterals.Replace(text)
	if utf8.RuneCountInString(text) < 3 {
		return query.Where(searchText+" ILIKE ANY (ARRAY[?, ?])", literal+"%", "% "+literal+"%")
	}
	return query.Where(searchText+" ILIKE ?", "%"+literal+"%")
}

// Search returns a page of users, newest first.
func (s *Service) Search(ctx context.Context, search Search, page postgres.PageRequest) (found postgres.Page[Account], err error) {
	var faults identity.Faults
	faults.Check("q", &search.Query, identity.Line(254))
	status := identity.Status(strings.ToUpper(identity.Trim(search.Status)))
	if status != "" && !slices.Contains(identity.Statuses, status) {
		faults.Add("status", errors.New("must be ACTIVE, SUSPENDED, PENDING_DELETION or DELETED"))
	}
	role, roleErr := identity.ParseRole(search.Role)
	if identity.Trim(search.Role) != "" {
		faults.Add("role", roleErr)
	}
	if faults != nil {
		return found, faults.Err()
	}
	err = s.DB.Tx(ctx, func(tx *postgres.Tx) error {
		// Which index is best depends on the values, so a cached plan must not be reused.
		if err := tx.Exec("SET LOCAL plan_cache_mode = force_custom_plan").Error; err != nil {
			return err
		}
		query := tx.Table("users u")
		if status != "" {
			query = query.Where("status = ?", status)
		}
		if role != "" {
			query = query.Where("roles @> ?::text[]", identity.Roles{role})
		}
		phone, _ := identity.Phone(search.Query)
		switch id := postgres.ID(search.Query); {
		case id != nil:
			query = query.Where("id IN (SELECT ?::uuid UNION SELECT user_id FROM auth_identities WHERE subject = ?)", id, id)
		case strings.HasPrefix(search.Query, "PSY-"):
			query = query.Where("pseudonym_id = ?", search.Query)
		case search.Query != "":
			query = containing(query, cmp.Or(phone, search.Query))
		}
		found, err = postgres.Paginate[Account](query, "u", page)
		return err
	})
	return found, err
}

// Dossier is an account as staff see it.
type Dossier struct {
	Account
	KeycloakUserID string                `json:"keycloakUserId"`
	Identities     []Identity            `json:"identities"`
	Workspaces     []workspace.Workspace `json:"workspaces"`
	Sessions       []session.Session     `json:"sessions"`
}

// Dossier returns a user with their identities, workspaces and live sessions.
func (s *Service) Dossier(ctx context.Context, userID string) (dossier Dossier, err error) {
	db := s.DB.With(ctx)
	if dossier.Account, err = load(db, userID); err != nil {
		return dossier, err
	}
	if dossier.KeycloakUserID, err = s.SubjectOf(db, dossier.ID); err != nil {
		return dossier, err
	}
	if dossier.Identities, err = postgres.All[Identity](db.Raw("SELECT * FROM auth_identities WHERE user_id = ? ORDER BY created_at", dossier.ID)); err != nil {
		return dossier, err
	}
	if dossier.Workspaces, err = s.workspaces.Of(ctx, dossier.ID); err != nil {
		return dossier, err
	}
	dossier.Sessions, err = s.sessions.LiveOf(ctx, dossier.ID, dossier.KeycloakUserID)
	return dossier, err
}

// Resolve returns the id of the user that an operator named by verified email, phone or id.
func (s *Service) Resolve(ctx context.Context, name string) (string, error) {
	email, _ := identity.Email(name)
	phone, _ := identity.ProviderPhone(name)
	return postgres.Find[string](s.DB.With(ctx).Raw(`
		SELECT id FROM users WHERE id = ? OR lower(email) = ? OR phone = ?
		UNION SELECT user_id FROM auth_identities WHERE subject = ? AND provider = 'keycloak'`, postgres.ID(name), email, phone, postgres.ID(name)),
		"No registered user has this verified email, phone or id.")
}

// ResolveOrAdmit is Resolve, but gives a Keycloak user who has not registered a row, with their terms pending.
func (s *Service) ResolveOrAdmit(ctx context.Context, name string) (userID string, err error) {
	if userID, err = s.Resolve(ctx, name); identity.CodeOf(err) != identity.NotFound {
		return userID, err
	}
	remote, err := s.findInKeycloak(ctx, name)
	if err != nil {
		return "", err
	}
	claims := identity.Claims{Issuer: s.Settings.Keycloak.Issuer(), Subject: remote.ID, Email: remote.VerifiedEmail(), Phone: remote.VerifiedPhone()}
	fullName, _ := identity.Name(remote.FirstName + " " + remote.LastName)
	localPart, _, _ := strings.Cut(claims.Email, "@")
	localPart, _ = identity.Name(localPart)
	err = s.DB.Tx(ctx, func(tx *postgres.Tx) error {
		user, err := s.findOrLock(tx, remote.ID)
		if err == nil && user == nil {
			user, err = s.createUser(tx, claims, Profile{DisplayName: cmp.Or(fullName, localPart, "New user"), Timezone: "UTC", Locale: "en"})
		}
		if err == nil {
			userID = user.ID
		}
		return err
	})
	return userID, err
}

func (s *Service) findInKeycloak(ctx context.Context, name string) (remote *keycloak.User, err error) {
	email, _ := identity.Email(name)
	phone, _ := identity.ProviderPhone(name)
	switch id := postgres.ID(name); {
	case id != nil:
		remote, err = s.Keycloak.User(ctx, *id)
	case email != "":
		remote, err = s.Keycloak.UserByEmail(ctx, email)
	case phone != "":
		remote, err = s.Keycloak.UserByPhone(ctx, phone)
	}
	switch {
	case keycloak.IsNotFound(err) || (err == nil && remote == nil):
		return nil, identity.Refuse(identity.NotFound, "Keycloak has no user with this email, phone or id. The person must sign up first.").About("not_in_keycloak")
	case err == nil && email != "" && !remote.EmailVerified:
		return nil, identity.Refuse(identity.IdentityNotVerified, "This email is not verified in Keycloak. The person must follow the link that was emailed to them.").About("unverified_in_keycloak")
	}
	return remote, err
}
