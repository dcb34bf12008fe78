package config

import "time"

// Providers holds the credentials of the four brokers. One without credentials is off.
type Providers struct {
	Hidden       []string `setting:"PROVIDERS_HIDDEN" rule:"provider-rule" help:"providers to leave out of /providers, as provider:platform:region with * for any"`
	BridgeSecret Secret   `setting:"BRIDGE_CLIENT_SECRET" help:"secret with which Keycloak signs in to the bridge; needed for Apple and WhatsApp"`
	Google       Google
	Telegram     Telegram
	Apple        Apple
	WhatsApp     WhatsApp
}

// Google is an OAuth client from the Google Cloud console.
type Google struct {
	ClientID     string `setting:"GOOGLE_CLIENT_ID" help:"Google OAuth client id"`
	ClientSecret Secret `setting:"GOOGLE_CLIENT_SECRET" help:"its secret"`
	SimulatorURL string `setting:"GOOGLE_SIMULATOR_URL" rule:"base" help:"issuer of a simulator that stands in for Google"`
}

// Telegram is a bot's web login.
type Telegram struct {
	ClientID     string `setting:"TELEGRAM_CLIENT_ID" help:"the Telegram bot's client id"`
	ClientSecret Secret `setting:"TELEGRAM_CLIENT_SECRET" help:"its secret"`
	URL          string `setting:"TELEGRAM_URL" default:"https://oauth.telegram.org" rule:"base" help:"Telegram's issuer"`
}

// Apple is a Services ID with its signing key.
type Apple struct {
	ClientID       string `setting:"APPLE_CLIENT_ID" help:"Apple Services ID"`
	AppID          string `setting:"APPLE_APP_ID" help:"bundle id of the primary App ID, to which Apple addresses its notifications"`
	TeamID         string `setting:"APPLE_TEAM_ID" help:"Apple team id"`
	KeyID          string `setting:"APPLE_KEY_ID" help:"id of the .p8 key"`
	PrivateKeyFile string `setting:"APPLE_PRIVATE_KEY_FILE" help:"path of the .p8 key"`
	URL            string `setting:"APPLE_URL" default:"https://appleid.apple.com" rule:"base" help:"Apple's issuer"`
}

// WhatsApp is a Cloud API sender with an authentication template.
type WhatsApp struct {
	PhoneNumberID string        `setting:"WHATSAPP_PHONE_NUMBER_ID" help:"id of the sending number"`
	AccessToken   Secret        `setting:"WHATSAPP_ACCESS_TOKEN" help:"system user's token"`
	Template      string        `setting:"WHATSAPP_TEMPLATE" default:"login_code" help:"name of the authentication template"`
	Languages     []string      `setting:"WHATSAPP_TEMPLATE_LANGUAGES" default:"en_US" help:"languages in which the template is approved; the first is the fallback"`
	AppSecret     Secret        `setting:"WHATSAPP_APP_SECRET" help:"the Meta app's secret, which signs webhooks"`
	VerifyToken   Secret        `setting:"WHATSAPP_VERIFY_TOKEN" help:"token that Meta repeats when it verifies the webhook"`
	Countries     []string      `setting:"WHATSAPP_COUNTRIES" rule:"country" help:"countries that codes may go to, as SE,BR, or * for all"`
	ResendGap     time.Duration `setting:"WHATSAPP_RESEND_GAP" default:"30s" help:"least time between two codes to one number"`
	PerNumber     int           `setting:"WHATSAPP_CODES_PER_NUMBER" default:"5" rule:"positive" help:"codes an hour to one number"`
	PerAddress    int           `setting:"WHATSAPP_CODES_PER_ADDRESS" default:"20" rule:"positive" help:"codes an hour asked for from one address"`
	DailyBudget   int           `setting:"WHATSAPP_DAILY_BUDGET" default:"250" rule:"positive" help:"codes in 24 hours, over all numbers"`
	URL           string        `setting:"WHATSAPP_URL" default:"https://graph.facebook.com/v25.0" rule:"base" help:"Cloud API address, with its version"`
}

// Enabled reports whether the broker with this alias has credentials.
func (p Providers) Enabled(alias string) bool {
	switch alias {
	case "google":
		return p.Google.ClientID != ""
	case "apple":
		return p.Apple.ClientID != ""
	case "telegram":
		return p.Telegram.ClientID != ""
	case "whatsapp":
		return p.WhatsApp.PhoneNumberID != ""
	}
	return false
}

// BridgeEnabled reports whether a provider needs the bridge.
func (p Providers) BridgeEnabled() bool { return p.Enabled("apple") || p.Enabled("whatsapp") }

// companions lists, for a setting, the others that must be set with it.
var companions = map[string]Need{
	"SMTP_USERNAME":            {"SMTP_PASSWORD"},
	"GOOGLE_CLIENT_ID":         {"GOOGLE_CLIENT_SECRET"},
	"GOOGLE_CLIENT_SECRET":     {"GOOGLE_CLIENT_ID"},
	"TELEGRAM_CLIENT_ID":       {"TELEGRAM_CLIENT_SECRET"},
	"TELEGRAM_CLIENT_SECRET":   {"TELEGRAM_CLIENT_ID"},
	"APPLE_CLIENT_ID":          {"APPLE_TEAM_ID", "APPLE_KEY_ID", "APPLE_PRIVATE_KEY_FILE", "BRIDGE_CLIENT_SECRET"},
	"WHATSAPP_PHONE_NUMBER_ID": {"WHATSAPP_ACCESS_TOKEN", "WHATSAPP_APP_SECRET", "WHATSAPP_VERIFY_TOKEN", "WHATSAPP_COUNTRIES", "BRIDGE_CLIENT_SECRET"},
}
