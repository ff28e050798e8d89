package node

// Seams let a wrapper stand between the parts of the core. The daemon leaves them empty.
type Seams struct{}
