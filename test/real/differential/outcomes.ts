// Takes a window through every feature, and notes what its user sees.
import { until } from '../../support/until.js'
import { differences, plain } from './compare.js'
import { PROVIDERS } from './editor/providers.js'
import { codeActions } from './features/code-actions.js'
import { FEATURES } from './features/table.js'
import { foreignDiagnostics, whileBusy } from './windows.js'

/** A test that has missed once has failed, and then need not wait long for the rest. */
let patienceMs = 30_000

/** Waits for something that arrives unasked. If it does not, the comparison says what came in its place. */
export const awaited = (check) => until(check, patienceMs).catch(() => (patienceMs = 1500))

/**
 * Waits for a private server's diagnostics. One that pushes may publish an empty list for work that it has cancelled,
 * and say no more until the next edit, so the text is typed again.
 */
async function privately(window, isThere) {
  if (await until(isThere, 20_000).catch(() => false)) return
  const text = window.text()
  window.edit(`${text}\n`)
  window.edit(text)
  await until(isThere)
}

/** Diagnostics may come without a provider. */
const usable = (window) =>
  Object.keys(PROVIDERS).filter((feature) => feature !== 'diagnostic' && window.provider(feature))

/**
 * The outcomes, by `feature` or `feature: site`. `expected` is a private server's, if there is one yet: it says
 * what to wait for where a server speaks unasked, and `compared` leaves the allowed differences out of that. No
 * answer to a request is ever asked for twice.
 */
export async function outcomes(window, { expected, compared, others = [] } = {}) {
  const { diagnostics, server, editor, folders } = window
  const { standing, error, sites = {} } = server
  const seen = {}
  window.others = others
  const note = async (key, see) => {
    const failed = ({ message }) => ({ failed: message })
    seen[key] = plain(await Promise.resolve().then(see).catch(failed), folders)
  }
  const isAsOpened = () =>
    differences(seen['diagnostics: opened'], plain(diagnostics.shown(), folders)).length === 0
  const noteDiagnostics = async (stage, isDue) => {
    const key = `diagnostics: ${stage}`
    const isAsExpected = () => compared(key, plain(diagnostics.shown(), folders)).length === 0
    if (expected) await awaited(() => !diagnostics.isPulling && isAsExpected())
    else await privately(window, () => !diagnostics.isPulling && diagnostics.has(standing) && isDue())
    await note(key, () => diagnostics.shown())
  }

  const text = server.files[window.file]
  window.edit(text)
  await noteDiagnostics('opened', () => true)
  await awaited(() =>
    (expected?.usable ?? server.registers ?? []).every((name) => !window.uses(name) || window.provider(name)),
  )
  await whileBusy(others, async () => {
    const { range } = window.goTo(error.site)
    await noteDiagnostics('with an error', () => diagnostics.has(error.message))
    await Promise.allSettled(
      others.map((other) => other.request('textDocument/hover', other.editor.at(other.file))),
    )
    if (window.provider('codeAction'))
      await note('code actions: on the error', () => codeActions(window, range))
    window.edit(text)
    await noteDiagnostics('mended', isAsOpened)
  })

  for (const [feature, { needs, wholeFile, see }] of Object.entries(FEATURES)) {
    if (!window.uses(needs)) continue
    for (const [name, site] of wholeFile ? [['file']] : Object.entries(sites[feature] ?? {}))
      await note(`${feature}: ${name}`, () => (window.provider(needs) ? see(window, site) : 'not provided'))
  }

  // A new text, since clangd publishes nothing for one that it has just built.
  window.edit(`${text}\n`)
  await noteDiagnostics('at the end', isAsOpened)
  await note('diagnostics: of other windows', () => foreignDiagnostics(window))
  await note('initialize', () => ({
    ...editor.result,
    registrations: window.registrations
      .map(({ method, registerOptions }) => ({ method, registerOptions }))
      .sort((a, b) => JSON.stringify(a).localeCompare(JSON.stringify(b))),
  }))
  return { seen, usable: usable(window) }
}
