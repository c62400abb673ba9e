// Two charms in shell, which know nothing of this package.

export const db = {
  "metadata.yaml": "name: db\nprovides: {db: {interface: sql}}",
  "config.yaml": "options: {greeting: {type: string, default: hello}, password: {type: secret}}",
  "actions.yaml": "double: {params: {value: {type: integer}}}\nrefuse: {}",
  dispatch: `#!/bin/sh -e
    case "$JUJU_DISPATCH_PATH" in
      actions/double) action-set result=$(($(action-get value) * 2)); exit ;;
      actions/refuse) action-fail "not today"; exit ;;
    esac
    [ "$(config-get greeting)" != crash ]
    for id in $(relation-ids db); do relation-set -r "$id" greeting="$(config-get greeting)"; done
    secret=$(config-get password)
    status-set active "\${secret:+$(secret-get --refresh "$secret" word)}"`,
};

export const web = {
  "metadata.yaml": "name: web\nrequires: {db: {interface: sql}}",
  dispatch: `#!/bin/sh -e
    case "$JUJU_HOOK_NAME" in
      db-relation-changed) status-set active "$JUJU_REMOTE_UNIT says $(relation-get greeting)" ;;
      db-relation-broken) status-set blocked "no db" ;;
    esac`,
};
