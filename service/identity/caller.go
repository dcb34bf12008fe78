package identity

import (
	"context"
	"net/netip"
	"time"
)

// The realm's clients.
const (
	CoachWeb      = "coach-web"
	CoachMobile   = "coach-mobile"
	ClientMobile  = "client-mobile"
	CookieClient  = "coachid-web"
	ServiceClient = "coachid-admin"
)

// UserClients are the clients that people sign in to.
var UserClients = []string{CoachWeb, CoachMobile, ClientMobile, CookieClient}

// Ways of signing in, and the provider of a user's own row in auth_identities.
const (
	EmailProvider    = "email"
	WhatsAppProvider = "whatsapp"
	KeycloakProvider = "keycloak"
)

// Brokers are the aliases of the outside providers.
var Brokers = []string{"google", "apple", "telegram", WhatsAppProvider}

// Claims are what a checked access token says.
type Claims struct {
	Issuer  string `json:"iss"`
	Subject string `json:"sub"`
	// KeycloakSession is shared by all apps in one browser.
	KeycloakSession string `json:"sid"`
	Client          string `json:"client"`
	// Provider is the broker of this login, or EmailProvider.
	Provider string    `json:"provider"`
	AuthTime time.Time `json:"authTime"`
	Expiry   time.Time `json:"expiry"`
	// Email and Phone are empty unless verified.
	Email  string `json:"email"`
	Phone  string `json:"phone"`
	Name   string `json:"name"`
	Locale string `json:"locale"`
}

// Status is a user's standing.
type Status string

// A suspended user who also asked for deletion shows as Suspended.
const (
	Active          Status = "ACTIVE"
	Suspended       Status = "SUSPENDED"
	PendingDeletion Status = "PENDING_DELETION"
	Deleted         Status = "DELETED"
)

// Statuses is every status.
var Statuses = []Status{Active, Suspended, PendingDeletion, Deleted}

// User is a registered person.
type User struct {
	ID          string  `json:"id" format:"uuid"`
	PseudonymID string  `json:"pseudonymId"`
	DisplayName string  `json:"displayName"`
	Email       *string `json:"email"`
	Phone       *string `json:"phone"`
	Status      Status  `json:"status" enum:"ACTIVE,SUSPENDED,PENDING_DELETION,DELETED"`
	Timezone    string  `json:"timezone"`
	Locale      string  `json:"locale"`
}

// CoachProfile is what a coach shows of themselves.
type CoachProfile struct {
	_            struct{} `nullable:"true"`
	ID           string   `json:"id" format:"uuid"`
	PublicHandle string   `json:"publicHandle"`
	Bio          string   `json:"bio"`
	Timezone     string   `json:"timezone"`
	Locale       string   `json:"locale"`
}

// WorkspaceStatus is a workspace's standing.
type WorkspaceStatus string

// Only an active workspace admits changes and keys.
const (
	WorkspaceActive    WorkspaceStatus = "ACTIVE"
	WorkspaceSuspended WorkspaceStatus = "SUSPENDED"
	WorkspaceArchived  WorkspaceStatus = "ARCHIVED"
)

// Membership is a workspace as one member sees it.
type Membership struct {
	ID     string          `json:"id" format:"uuid"`
	Name   string          `json:"name"`
	Slug   string          `json:"slug"`
	Status WorkspaceStatus `json:"status" enum:"ACTIVE,SUSPENDED,ARCHIVED"`
	Role   WorkspaceRole   `json:"role" enum:"OWNER,ADMIN,MEMBER,CLIENT"`
}

// Caller is whoever made a request, as the database saw them when it arrived.
type Caller struct {
	Claims
	// User is nil for an unregistered person and for an API key.
	User *User
	// Roles are those that this session may use.
	Roles Roles
	// Workspace is the active one or the one asked about, and nil if there is none.
	Workspace *Membership
	// IsAssistant is true of anyone with an ADMIN or MEMBER membership.
	IsAssistant bool
	// SessionID names the app session, and is empty until there is one.
	SessionID  string
	LastSeenAt time.Time
	RevokedAt  *time.Time
	// KeyID is set when the caller is an API key.
	KeyID string

	// The rest is filled only when details were asked for.
	CoachProfile   *CoachProfile
	StepsDone      int
	TermsAccepted  bool
	WorkspaceFlags map[string]bool
}

// InClientApp reports whether the caller is limited to CLIENT memberships.
func (c *Caller) InClientApp() bool { return c.Client == ClientMobile }

// Origin is where a request came from.
type Origin struct {
	Address                       netip.Addr
	UserAgent, Country, RequestID string
}

// Network names the caller for limits. An IPv6 subscriber holds a whole /64.
func (o Origin) Network() string {
	if network, err := o.Address.Prefix(64); err == nil && o.Address.Is6() {
		return network.String()
	}
	return o.Address.String()
}

type originKey struct{}

// WithOrigin attaches a request's origin to its context.
func WithOrigin(ctx context.Context, origin Origin) context.Context {
	return context.WithValue(ctx, originKey{}, origin)
}

// OriginFrom returns the request's origin, which is zero outside a request.
func OriginFrom(ctx context.Context) Origin {
	origin, _ := ctx.Value(originKey{}).(Origin)
	return origin
}
