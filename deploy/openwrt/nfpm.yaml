# Read by deploy/build.sh, which sets the variables. racsd/Makefile installs the same files.
name: racsd
arch: ${ARCH}
version: ${VERSION}
version_schema: none
release: r1
section: net
maintainer: ${MAINTAINER}
license: MIT
description: Mesh routing that resists selfish and hostile members
depends:
  - kmod-tun
umask: 0o022
scripts:
  postinstall: deploy/openwrt/scripts/postinstall
  preremove: deploy/openwrt/scripts/preremove
apk:
  scripts:
    postupgrade: deploy/openwrt/scripts/postinstall
contents:
  - {src: "${BIN}/racsd", dst: /usr/sbin/racsd, expand: true, file_info: {mode: 0755}}
  - {src: "${BIN}/racsctl", dst: /usr/bin/racsctl, expand: true, file_info: {mode: 0755}}
  - {src: deploy/openwrt/racsd/files/racsd.init, dst: /etc/init.d/racsd, file_info: {mode: 0755}}
  - {src: deploy/openwrt/racsd/files/racsd.config, dst: /etc/config/racsd, type: config, file_info: {mode: 0600}}
  - {src: deploy/openwrt/racsd/files/racsd.keep, dst: /lib/upgrade/keep.d/racsd}
  - {src: deploy/openwrt/racsd/files/firewall.example, dst: /usr/share/racsd/firewall.example}
  - {src: deploy/racsd.toml, dst: /usr/share/racsd/racsd.toml}
