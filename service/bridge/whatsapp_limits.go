package bridge

import (
	"context"
	"errors"
	"math"
	"net/http"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"gorm.io/gorm"

	"coachid/service/config"
	"coachid/service/postgres"
)

const budgetWindow = 24 * time.Hour

// Why a code is not sent. Each is a message key, whose last part is also the metric's label.
const (
	tooSoon      = "bridge.send.resend_gap"
	numberLimit  = "bridge.send.number_limit"
	addressLimit = "bridge.send.address_limit"
	budgetSpent  = "bridge.send.budget"
	wrongCountry = "bridge.send.country"
	unreachable  = "bridge.send.unreachable"
	throttled    = "bridge.send.throttled"
	cloudDown    = "bridge.send.down"
	setupFault   = "bridge.send.setup"
)

func outcomeOf(message string) string { return strings.TrimPrefix(message, "bridge.send.") }

func sentWithin(db *gorm.DB, window time.Duration) *gorm.DB {
	return db.Table("bridge_whatsapp_codes").Where("sent_at > clock_timestamp() - make_interval(secs => ?)", window.Seconds())
}

// checkLimits refuses a code that would pass a limit, and says how long to wait.
// A code that failed costs no money and does not count against its number, unless it
// was guessed at. It does count against its address.
func checkLimits(tx *postgres.Tx, settings config.WhatsApp, numbers, addresses [][]byte) error {
	for _, limit := range []struct {
		message string
		most    int
		window  time.Duration
		counted *gorm.DB
	}{
		{budgetSpent, settings.DailyBudget, budgetWindow, tx.Where("failure IS NULL")},
		{addressLimit, settings.PerAddress, time.Hour, tx.Where("address_hash IN ?", addresses)},
		{numberLimit, settings.PerNumber, time.Hour, tx.Where("number_hash IN ? AND (failure IS NULL OR guesses > 0)", numbers)},
		// A successful login clears the gap, also that of the codes before it.
		{tooSoon, 1, settings.ResendGap, tx.Where(`number_hash IN ? AND failure IS NULL AND sent_at > ALL (
			SELECT sent_at FROM bridge_whatsapp_codes WHERE number_hash IN ? AND used)`, numbers, numbers)},
	} {
		// There is room again when the oldest of the last `most` codes has left the window.
		oldest, err := postgres.One[struct{ Age float64 }](sentWithin(limit.counted, limit.window).
			Select("extract(epoch FROM clock_timestamp() - sent_at)::float8 AS age").Order("sent_at DESC").Offset(limit.most - 1).Limit(1))
		if err != nil {
			return err
		}
		if oldest != nil {
			wait := max(time.Second, limit.window-time.Duration(oldest.Age*float64(time.Second)))
			return &refusal{status: http.StatusTooManyRequests, message: limit.message, wait: wait}
		}
	}
	return nil
}

func (wa *whatsApp) registerMetrics() error {
	wa.outcomes = prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "coachid_whatsapp_codes_total", Help: "WhatsApp codes asked for, by outcome. One that fails late is also counted as accepted.",
	}, []string{"outcome"})
	return errors.Join(
		wa.Metrics.Register(wa.outcomes),
		wa.Metrics.Register(prometheus.NewGaugeFunc(prometheus.GaugeOpts{
			Name: "coachid_whatsapp_budget_used", Help: "WhatsApp codes sent by all replicas in the last 24 hours.",
		}, wa.budgetUsed)),
		wa.Metrics.Register(prometheus.NewGaugeFunc(prometheus.GaugeOpts{
			Name: "coachid_whatsapp_budget_limit", Help: "WhatsApp codes allowed in 24 hours.",
		}, func() float64 { return float64(wa.cloud.DailyBudget) })),
	)
}

// budgetUsed is NaN while the database does not answer.
func (wa *whatsApp) budgetUsed() float64 {
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	var used int64
	if sentWithin(wa.DB.With(ctx), budgetWindow).Where("failure IS NULL").Count(&used).Error != nil {
		return math.NaN()
	}
	return float64(used)
}
