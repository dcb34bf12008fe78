package doctor

import (
	"context"
	"fmt"
	"strings"

	"coachid/service/bridge"
	"coachid/service/config"
)

// brokerCheck compares a provider's settings with the realm. It never calls the provider.
func brokerCheck(alias string) check {
	return check{alias, func(e *examination, _ context.Context, result *Result) error {
		enabled := e.settings.Providers.Enabled(alias)
		if enabled {
			e.checkProviderSettings(alias, result)
		}
		offered := strings.Contains(e.loginPage, "/broker/"+alias+"/login")
		switch {
		case e.loginPage == "":
			return unmet{"the login page", "Mend the theme check first."}
		case enabled && !offered:
			result.fail("it has credentials, but no button on the login page", applyRemedy)
		case !enabled && offered:
			result.fail("it has a button on the login page, but coachid has no credentials for it", "Set its credentials, or run `coachid realm apply` to turn it off.")
		}
		if !enabled {
			result.pass("off: it has no credentials")
			return nil
		}
		if err := e.needAdmin(); err != nil {
			return err
		}
		if e.plan == nil {
			return noPlan
		}
		e.checkBrokerPlan(alias, result)
		result.pass("on, with the callback " + e.callback(alias))
		return nil
	}}
}

func (e *examination) checkProviderSettings(alias string, result *Result) {
	providers, prefix := e.settings.Providers, config.Prefix+strings.ToUpper(alias)
	endpoint := map[string]struct{ setting, address string }{
		"google":   {"_SIMULATOR_URL", providers.Google.SimulatorURL},
		"telegram": {"_URL", providers.Telegram.URL},
		"apple":    {"_URL", providers.Apple.URL},
		"whatsapp": {"_URL", providers.WhatsApp.URL},
	}[alias]
	if endpoint.address != "" && (alias == "google" || !strings.HasPrefix(endpoint.address, "https://")) {
		result.localOnly(onLoopback(e.settings.PublicURL), "it is served by a simulator at "+endpoint.address, "Unset "+prefix+endpoint.setting+" to use the real provider.")
	}
	if alias == "google" && endpoint.address == "" && !strings.HasSuffix(providers.Google.ClientID, ".apps.googleusercontent.com") {
		result.fail("its client id is not one of Google's", "Set "+prefix+"_CLIENT_ID to the id that ends in .apps.googleusercontent.com.")
	}
	if alias == "apple" {
		if _, err := bridge.ReadAppleKey(providers.Apple.PrivateKeyFile); err != nil {
			result.fail(err.Error(), "Point "+prefix+"_PRIVATE_KEY_FILE at the .p8 file from Apple's developer console.")
		}
	}
	if alias == "whatsapp" && strings.Trim(providers.WhatsApp.PhoneNumberID, "0123456789") != "" {
		result.fail("its phone number id is not all digits", "Set "+prefix+"_PHONE_NUMBER_ID to the id in Meta's console, not to the number itself.")
	}
}

func (e *examination) checkBrokerPlan(alias string, result *Result) {
	for _, change := range e.plan {
		if !strings.HasPrefix(change.Resource+" ", "broker "+alias+" ") {
			continue
		}
		if len(change.Fields) == 1 && change.Fields[0].Field == "config.clientSecretFingerprint" {
			// An imported realm has its secret, but no fingerprint yet.
			result.warn("Keycloak may hold another secret than the one in the settings", applyRemedy)
		} else {
			result.fail(fmt.Sprintf("%s differs from the settings", change.Resource), applyRemedy)
		}
	}
}

// callback is the address to register in the provider's console.
func (e *examination) callback(alias string) string {
	switch alias {
	case "apple":
		return e.settings.PublicURL + "/bridge/apple/callback"
	case "whatsapp":
		return e.settings.PublicURL + "/bridge/whatsapp/webhook"
	}
	return e.settings.Keycloak.Issuer() + "/broker/" + alias + "/endpoint"
}
