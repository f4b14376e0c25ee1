package live

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"

	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

// metrics have no label for an asset: names are users' text, and there is no bound on their number.
type metrics struct {
	subscribers      prometheus.Gauge
	reports, updates *prometheus.CounterVec
	skipped          prometheus.Counter
	computing        prometheus.Histogram
}

func newMetrics() metrics {
	const prefix = "markovcast_live_"
	return metrics{
		subscribers: prometheus.NewGauge(prometheus.GaugeOpts{Name: prefix + "subscribers", Help: "Open subscriptions."}),
		reports:     prometheus.NewCounterVec(prometheus.CounterOpts{Name: prefix + "reports_total", Help: "Reports, by what became of them."}, []string{"outcome"}),
		updates:     prometheus.NewCounterVec(prometheus.CounterOpts{Name: prefix + "updates_total", Help: "Updates computed: fresh, stale or failed."}, []string{"result"}),
		skipped:     prometheus.NewCounter(prometheus.CounterOpts{Name: prefix + "skipped_total", Help: "Updates that slow subscribers missed."}),
		computing: prometheus.NewHistogram(prometheus.HistogramOpts{
			Name: prefix + "update_seconds", Help: "The time to compute an update.", Buckets: prometheus.ExponentialBuckets(0.001, 4, 9),
		}),
	}
}

func (m metrics) issued(update *pb.Update, took time.Duration) {
	result := "fresh"
	if update.Failure != nil {
		result = "failed"
	} else if update.Stale {
		result = "stale"
	}
	m.updates.WithLabelValues(result).Inc()
	m.computing.Observe(took.Seconds())
}

// Collectors returns the metrics of the assets and their store.
func (a *Assets) Collectors() []prometheus.Collector {
	m := a.metrics
	return []prometheus.Collector{
		m.subscribers, m.reports, m.updates, m.skipped, m.computing,
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: "markovcast_store_writable", Help: "1 unless the store is unreachable or full."}, func() float64 {
			if a.store.Health().Writable() {
				return 1
			}
			return 0
		}),
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: "markovcast_store_bytes", Help: "The size of the stored records."},
			func() float64 { return float64(a.store.Health().Bytes) }),
	}
}
