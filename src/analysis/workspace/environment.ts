import { isPassed } from '../../config/passed-variables.js'
import type { Connect } from '../../protocol/lsp-mux.js'
import { withSystemNames } from '../../system/programs.js'
import type { Environment } from '../../system/system.js'
import { SURROUNDINGS, type Surroundings } from '../habits/surroundings.js'
import { SPLITTING } from '../habits/variables.js'

const SECRET_NAME = /TOKEN|SECRET|PASS|CREDENTIAL|AUTH(?!OR)|PRIVATE|COOKIE|KEY/i
/** A URL with a password, or a long run of mixed letters and digits. */
const SECRET_VALUE = /:\/\/[^/\s]*:[^/\s]*@|^(?=.*\d)(?=.*[a-z])[\w+=-]{24,}$/i
/** Variables that only tell one shell, terminal or editor process from the next. */
const OF_TERMINAL =
  /^(_|SHLVL|(OLD)?PWD|LINES|COLUMNS|WINDOWID|(COLOR)?TERM(_\w+)?|TMUX(_PANE)?|(GPG|SSH)_TTY|SSH_(CLIENT|CONNECTION)|NVIM|INVOCATION_ID|JOURNAL_STREAM|(VSCODE|KITTY|WEZTERM|ALACRITTY|GHOSTTY|ITERM|KONSOLE|GNOME_TERMINAL|ZELLIJ|WT)_\w+)$/
const HIDDEN = '<hidden>'

/**
 * The environment for a window's server: the window's variables laid over the daemon's (`own`). A window that sends its
 * whole environment inherits none of the daemon's variables that are part of the sharing key. If an editor started the
 * daemon it inherits nothing, as the daemon's variables are then that other editor's.
 */
export function launchEnvironment(
  connect: Connect,
  own: Environment,
  ownIsAnEditors: boolean,
  extra: string[],
): Environment {
  const env = withSystemNames(connect.env)
  if (!connect.wholeEnv) return { ...own, ...env }
  const kept = ownIsAnEditors
    ? []
    : Object.entries(own).filter(([name]) => !splits(name, extra, SURROUNDINGS))
  return { ...Object.fromEntries(kept), ...env }
}

function splits(name: string, extra: string[], servers: Surroundings[]): boolean {
  return (
    SPLITTING.test(name) || isPassed(name, extra) || servers.some(({ variables }) => variables?.test(name))
  )
}

export function splittingVariables(
  env: Environment,
  extra: string[],
  servers: Surroundings[],
): Record<string, string> {
  const names = Object.keys(env).filter((name) => splits(name, extra, servers) && env[name] !== undefined)
  return Object.fromEntries(names.sort().map((name) => [name, env[name] ?? '']))
}

export function differingVariables(a: Environment, b: Environment): string[] {
  return a === b
    ? []
    : Object.keys({ ...a, ...b }).filter((name) => a[name] !== b[name] && !OF_TERMINAL.test(name))
}

function isSecret(name: string, value: string): boolean {
  return !SPLITTING.test(name) && (SECRET_NAME.test(name) || SECRET_VALUE.test(value))
}

export function withoutSecrets(variables: Record<string, string>): Record<string, string> {
  return Object.fromEntries(
    Object.entries(variables).map(([name, value]) => [name, isSecret(name, value) ? HIDDEN : value]),
  )
}

/** Returns a function that hides the environment's secrets in a text, such as a server's stderr. */
export function secretHider(env: Environment): (text: string) => string {
  // Hiding a short value, such as "1" or "true", would garble the rest.
  const secrets = Object.entries(env).flatMap(([name, value = '']) =>
    value.length >= 6 && isSecret(name, value) ? value : [],
  )
  return (text) => secrets.reduce((hidden, secret) => hidden.replaceAll(secret, HIDDEN), text)
}
