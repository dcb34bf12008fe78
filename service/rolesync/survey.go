package rolesync

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"coachid/service/identity"
	"coachid/service/keycloak"
	"coachid/service/postgres"
)

const (
	// parallelCalls is how many requests a sweep has open at Keycloak.
	parallelCalls = 4
	walkPage      = 1000
	// membersNamed is how many members of a group with an app role a report looks at.
	membersNamed = 100
)

// survey is a first look at both sides. It may be stale, so it only picks whom to repair.
type survey struct {
	checked, held int
	drifts        []drift
	// nextOffset is where the next run's walk begins.
	nextOffset int
}

type drift struct {
	subject        string
	missing, extra identity.Roles
}

func (s *survey) compare(subject string, want, held identity.Roles) {
	s.checked++
	s.held += len(held)
	if missing, extra := want.Without(held...), held.Without(want...); len(missing)+len(extra) > 0 {
		s.drifts = append(s.drifts, drift{subject, missing, extra})
	}
}

// list surveys everyone, from one listing of each role's members.
func (s *Service) list(ctx context.Context, progress func(string)) (found survey, err error) {
	held := map[string]identity.Roles{}
	for _, role := range identity.AppRoles {
		progress("Listing the members of " + string(role))
		members, err := s.Keycloak.RoleMembers(ctx, role)
		if err != nil {
			return found, fmt.Errorf("listing the members of %s: %w", role, err)
		}
		for _, subject := range members {
			held[subject] = append(held[subject], role)
		}
	}
	progress("Comparing")
	rows, err := s.wanted(s.DB.With(ctx)).Select("subject, roles").Rows()
	if err != nil {
		return found, err
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		var want wanted
		if err := rows.Scan(&want.Subject, &want.Roles); err != nil {
			return found, err
		}
		found.compare(want.Subject, want.Roles, held[want.Subject])
		delete(held, want.Subject)
	}
	for subject, roles := range held {
		found.compare(subject, nil, roles)
	}
	return found, rows.Err()
}

// walk surveys the next stretch of a realm that is too large to list, one user at a
// time. Adopting takes the whole realm, or a later sweep would strip those it had not reached.
func (s *Service) walk(ctx context.Context, whole bool, progress func(string)) (found survey, err error) {
	left := math.MaxInt
	if !whole {
		left = s.Settings.Reconcile.WalkSize
		found.nextOffset, err = postgres.Value[int](s.DB.With(ctx).Raw("SELECT walk_offset FROM reconciler_state WHERE issuer = ?", s.Settings.Keycloak.Issuer()))
	}
	for ; err == nil && left > 0; left -= walkPage {
		progress(fmt.Sprint("Checking users from number ", found.nextOffset+1))
		size := min(left, walkPage)
		var subjects []string
		if subjects, err = s.Keycloak.UserIDs(ctx, found.nextOffset, size); err == nil {
			err = s.inspect(ctx, subjects, &found)
		}
		if found.nextOffset += size; len(subjects) < size {
			found.nextOffset = 0
			break
		}
	}
	return found, err
}

func (s *Service) inspect(ctx context.Context, subjects []string, found *survey) error {
	wants, err := s.wantedOf(ctx, subjects)
	if err != nil {
		return err
	}
	var mutex sync.Mutex
	return inParallel(ctx, subjects, func(ctx context.Context, subject string) error {
		held, err := s.Keycloak.Roles(ctx, subject)
		if keycloak.IsNotFound(err) {
			return nil
		}
		mutex.Lock()
		defer mutex.Unlock()
		found.compare(subject, wants[subject], held)
		return err
	})
}

func (s *Service) wantedOf(ctx context.Context, subjects []string) (map[string]identity.Roles, error) {
	rows, err := postgres.All[wanted](s.wanted(s.DB.With(ctx)).Where("subject IN ?", subjects))
	wants := map[string]identity.Roles{}
	for _, row := range rows {
		wants[row.Subject] = row.Roles
	}
	return wants, err
}

// inParallel stops at the first error.
func inParallel[Item any](ctx context.Context, items []Item, work func(context.Context, Item) error) error {
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(parallelCalls)
	for _, item := range items {
		if running.Err() == nil {
			group.Go(func() error { return work(ctx, item) })
		}
	}
	return cmp.Or(group.Wait(), ctx.Err())
}

// inherited finds app roles that groups and composite roles pass on. Member lists leave those holders out.
func (s *Service) inherited(ctx context.Context) (findings []Finding, err error) {
	composites, err := s.Keycloak.Composites(ctx)
	if err != nil {
		return nil, err
	}
	for _, name := range slices.Sorted(maps.Keys(composites)) {
		if roles := composites[name]; len(roles) > 0 {
			findings = append(findings, Finding{Roles: roles, Problem: fmt.Sprintf("passed on by the composite role %q; take it off there", name)})
		}
	}
	for _, role := range identity.AppRoles {
		groups, err := s.Keycloak.RoleGroups(ctx, role)
		if err != nil {
			return nil, err
		}
		for _, group := range groups {
			ofGroup, err := s.groupFindings(ctx, group, role)
			if err != nil {
				return nil, err
			}
			findings = append(findings, ofGroup...)
		}
	}
	return findings, nil
}

func (s *Service) groupFindings(ctx context.Context, group keycloak.Group, role identity.Role) ([]Finding, error) {
	members, err := s.Keycloak.GroupMembers(ctx, group.ID, membersNamed)
	if err != nil {
		return nil, err
	}
	wants, err := s.wantedOf(ctx, members)
	problem := fmt.Sprintf("passed on by the group %q; take it off there", group.Path)
	findings := []Finding{{Roles: identity.Roles{role}, Problem: problem}}
	for _, subject := range members {
		if !wants[subject].Has(role) {
			findings = append(findings, Finding{KeycloakUserID: subject, Roles: identity.Roles{role}, Problem: problem})
		}
	}
	return findings, err
}
