"""The workstation's side of a gateway: site file, device profiles, bundles and flashing."""
