package env

import (
	"math"

	"racsd/internal/proto"
	"racsd/internal/view"
)

// PositionView converts a position from the wire's units. nil stays nil.
func PositionView(p *proto.Position) *view.Position {
	if p == nil {
		return nil
	}
	return &view.Position{
		Latitude: float64(p.Latitude) / 1e7, Longitude: float64(p.Longitude) / 1e7,
		Speed: float64(p.Speed) / 100, Course: float64(p.Course) * 360 / 256, Range: float64(p.Range),
	}
}

// PositionOf reverses PositionView. A place that is not on the globe becomes nil.
func PositionOf(p *view.Position) *proto.Position {
	if p == nil || !(math.Abs(p.Latitude) <= 90 && math.Abs(p.Longitude) <= 180) {
		return nil
	}
	return &proto.Position{
		Latitude: int32(math.Round(p.Latitude * 1e7)), Longitude: int32(math.Round(p.Longitude * 1e7)),
		Speed: saturate(p.Speed * 100), Course: uint8(saturate(p.Course * 256 / 360)), Range: saturate(p.Range),
	}
}

func saturate(v float64) uint16 {
	if v > 0 {
		return uint16(min(math.Round(v), math.MaxUint16))
	}
	return 0
}
