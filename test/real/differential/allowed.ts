// Every way in which a window may differ from one on a private server.
//
// A row applies to all `servers`, `editors`, `positions` and `features` unless it lists some. The positions are
// `alone`, `second` (it joined others) and `joined` (others joined it). A feature is matched with or without its
// site: `completion` or `completion: method`.
//
// `normalise(outcome, { window, isPrivate })` is given a copy of each side's outcome, and changes it or returns
// another. `declare(capabilities)` changes what the editor declares to the private server.
import { lookUp, PROVIDERS } from './editor/providers.js'

function parentOf(value, path) {
  const keys = path.split('.')
  const key = keys.pop()
  return [keys.reduce((part, name) => (part[name] ??= {}), value), key]
}

function setProvider(result, path, options) {
  const [parent, key] = parentOf(result.capabilities, path)
  parent[key] = options
}

function dropRegistrations(result, ...methods) {
  result.registrations = result.registrations.filter(({ method }) => !methods.includes(method))
}

function dropProvider(result, { provider, method }) {
  setProvider(result, provider, undefined)
  dropRegistrations(result, method)
}

/** Changes each object within a value in place. */
function eachObject(value, change) {
  if (typeof value !== 'object' || value === null) return
  change(value)
  for (const inner of Object.values(value)) eachObject(inner, change)
}

/** What the registration of each says, as it is declared in `textDocumentSync`. */
const SYNC_EVENTS = {
  didOpen: () => ({ openClose: true }),
  didClose: () => ({ openClose: true }),
  didChange: ({ syncKind }) => ({ change: syncKind }),
  didSave: ({ includeText }) => ({ save: includeText ? { includeText } : {} }),
}

const wordsOf = (text) =>
  text
    .replace(/^(-{3,}$|#+ )/gm, '')
    .replace(/`([^`\n]+)`/g, '$1')
    .replace(/\s+/g, ' ')
    .trim()

const STEPPED_DOWN = ['second', 'joined']

export const ALLOWED = [
  {
    name: 'position encoding',
    reason: 'Windows share one text, so all count in UTF-16, which every editor must support.',
    features: ['initialize'],
    normalise(result, { isPrivate }) {
      const agreed = (encoding) => (isPrivate ? 'utf-16' : (encoding ?? 'utf-16'))
      result.capabilities.positionEncoding = agreed(result.capabilities.positionEncoding)
      result.offsetEncoding = agreed(result.offsetEncoding)
    },
  },
  {
    name: 'document sync',
    reason: 'The daemon keeps the buffers itself, and says statically how it wants to be told of them.',
    features: ['initialize'],
    normalise(result) {
      for (const [event, declared] of Object.entries(SYNC_EVENTS)) {
        const method = `textDocument/${event}`
        const registered = result.registrations.findLast((one) => one.method === method)
        if (registered)
          Object.assign((result.capabilities.textDocumentSync ??= {}), declared(registered.registerOptions))
        dropRegistrations(result, method)
      }
    },
  },
  {
    name: 'watched files',
    reason: 'The daemon watches once for all windows, also while there is none.',
    features: ['initialize'],
    normalise: (result) => dropRegistrations(result, 'workspace/didChangeWatchedFiles'),
  },
  {
    name: 'progress',
    reason: 'The server is always offered progress, and may say of each provider that it reports some.',
    features: ['initialize'],
    normalise(result) {
      for (const options of Object.values(result.capabilities)) delete options?.workDoneProgress
    },
  },
  {
    name: 'server status',
    reason:
      'The daemon always asks for the status. A private server is asked too, to tell when it has loaded.',
    servers: ['rust-analyzer'],
    declare: (capabilities) => ((capabilities.experimental ??= {}).serverStatusNotification = true),
    isForBoth: true,
  },
  {
    name: 'pull diagnostics provider',
    reason:
      'The server is always offered pulls. A window that can follow a registration must have a provider; another may be sent its diagnostics.',
    features: ['initialize'],
    normalise(result, { window }) {
      const { method, provider } = PROVIDERS.diagnostic
      const isProvided =
        result.capabilities[provider] || result.registrations.some((one) => one.method === method)
      dropProvider(result, PROVIDERS.diagnostic)
      if (isProvided && window.supports('textDocument.diagnostic.dynamicRegistration'))
        setProvider(result, provider, true)
    },
  },
  {
    name: 'diagnostics of servers that never push',
    reason: 'The daemon pulls for a window that cannot, which so gets what it would get if it could.',
    servers: ['typescript', 'eslint'],
    declare: (capabilities) => (capabilities.textDocument.diagnostic ??= {}),
  },
  {
    name: 'features that the editor never mentions',
    reason:
      'The server is offered them all the same, so that another editor can join. This one asks for none.',
    features: ['initialize'],
    normalise(result, { window }) {
      for (const [feature, row] of Object.entries(PROVIDERS))
        if (!window.uses(feature)) dropProvider(result, row)
    },
  },
  {
    name: 'wording of a refusal',
    reason:
      'Where an editor cannot move files, the daemon refuses the edit that the server would have refused.',
    positions: STEPPED_DOWN,
    features: ['rename: module'],
    normalise: (outcome) => (outcome.failed ? { failed: /rename/.test(outcome.failed) } : outcome),
  },
  {
    name: 'registrations that the editor cannot follow',
    reason: 'Some servers send them regardless. They are kept from it, or declared in its initialize result.',
    servers: ['typescript', 'eslint'],
    features: ['initialize'],
    normalise(result, { window }) {
      if (!window.supports('workspace.didChangeConfiguration.dynamicRegistration'))
        dropRegistrations(result, 'workspace/didChangeConfiguration')
    },
  },
  {
    name: 'formatting that ESLint only registers',
    reason: 'An editor that cannot follow the registration gains it if it joins late enough.',
    servers: ['eslint'],
    editors: ['eglot', 'helix'],
    positions: STEPPED_DOWN,
    features: ['formatting', 'initialize'],
    normalise: (outcome) => (outcome.capabilities ? dropProvider(outcome, PROVIDERS.formatting) : 'either'),
  },
  {
    name: "TypeScript's plain hover",
    reason: 'On its own it runs the documentation into the signature. The daemon starts a line for it.',
    servers: ['typescript'],
    editors: ['eglot', 'plain'],
    positions: STEPPED_DOWN,
    features: ['hover'],
    normalise({ contents }, { isPrivate }) {
      if (!isPrivate && contents?.kind === 'plaintext') contents.value = contents.value.replace('\n', '')
    },
  },
  {
    name: 'punctuation of plain text',
    reason:
      'Without Markdown, each server has its own spacing, rules, and marks for headings and code. The words are the same.',
    servers: ['clangd', 'pyright', 'typescript', 'ty', 'gopls'],
    editors: ['eglot', 'helix', 'plain'],
    positions: STEPPED_DOWN,
    features: ['hover', 'signature help', 'completion'],
    normalise: (outcome) =>
      eachObject(outcome, (part) => {
        if (part.kind === 'plaintext') part.value = wordsOf(part.value)
      }),
  },
  {
    name: "pylsp's Markdown for an editor that names no format",
    reason: 'On its own it sends that regardless. The daemon gives such an editor plain text.',
    servers: ['pylsp'],
    editors: ['eglot'],
    positions: STEPPED_DOWN,
    features: ['completion'],
    normalise: (outcome) => eachObject(outcome, (item) => (item.documentation &&= true)),
  },
  {
    name: 'containers of flat symbols',
    reason: 'Servers differ in whether a flat list names containers.',
    servers: ['clangd', 'ty'],
    editors: ['eglot', 'helix'],
    positions: STEPPED_DOWN,
    features: ['symbols'],
    normalise: (outcome) => eachObject(outcome, (symbol) => delete symbol.containerName),
  },
  {
    name: "ty's filter text",
    reason: 'An item is matched by its name, where ty on its own would match the appended details too.',
    servers: ['ty'],
    editors: ['eglot', 'helix', 'neovim'],
    positions: STEPPED_DOWN,
    features: ['completion'],
    normalise: (outcome) =>
      eachObject(outcome, (item) => (item.filterText &&= item.filterText.replace(/ \(import .*/, ''))),
  },
  {
    name: "TypeScript's default range",
    reason:
      'Beside an editor that takes no item defaults, items have no range, and replace the word at the cursor.',
    servers: ['typescript'],
    positions: STEPPED_DOWN,
    features: ['completion: import'],
    normalise: (outcome) => eachObject(outcome, (item) => delete item.ranges),
  },
  {
    name: "TypeScript's token for labels",
    reason:
      'Beside Zed, which knows that type, the legend has it too. Editors skip a type that they do not know.',
    servers: ['typescript'],
    editors: ['vscode', 'neovim'],
    positions: STEPPED_DOWN,
    features: ['initialize'],
    normalise: (result) =>
      eachObject(
        result,
        (legend) => (legend.tokenTypes &&= legend.tokenTypes.filter((type) => type !== 'label')),
      ),
  },
  {
    name: "TypeScript's rename of a module",
    reason:
      'On its own it gives these editors none. They get the whole rename, or a refusal if they cannot move files.',
    servers: ['typescript'],
    editors: ['eglot', 'neovim'],
    positions: STEPPED_DOWN,
    features: ['rename: module'],
    normalise(files, { window, isPrivate }) {
      if (!isPrivate || Object.keys(files).length > 0) return files
      if (!window.supports('workspace.workspaceEdit.resourceOperations')?.includes('rename'))
        return { failed: true }
      const { 'main.ts': main, 'util.ts': util } = window.server.files
      return { 'main.ts': main.replace('./util', './renamed'), 'renamed.ts': util, 'util.ts': false }
    },
  },
  {
    name: 'completion without snippets',
    reason: 'On their own, the JSON and CSS servers provide none to such an editor.',
    servers: ['json', 'css'],
    editors: ['eglot'],
    positions: STEPPED_DOWN,
    features: ['initialize'],
    normalise: (result) => dropProvider(result, PROVIDERS.completion),
  },
  {
    name: 'prepareRename for an editor without it',
    reason: 'It is taken from the initialize result, where some servers declare it regardless.',
    servers: ['typescript', 'ty', 'pyright', 'bash'],
    editors: ['eglot'],
    positions: STEPPED_DOWN,
    features: ['initialize'],
    normalise: ({ capabilities }) => void (capabilities.renameProvider &&= true),
  },
  {
    name: "TypeScript's imports for an editor that resolves none",
    reason: 'The daemon resolves them for it. On its own it would get the name without the import.',
    servers: ['typescript'],
    editors: ['eglot'],
    positions: STEPPED_DOWN,
    features: ['completion: import', 'accept: import'],
    normalise(outcome) {
      eachObject(outcome, (item) => delete item.edits)
      outcome['main.ts'] &&= outcome['main.ts'].replace(', Zookeeper }', ' }')
    },
  },
  {
    name: "titles of Biome's fixes",
    reason:
      'Beside an editor that resolves fixes later, it declares that, and names them by rule. The edits are the same.',
    servers: ['biome'],
    editors: ['eglot'],
    positions: STEPPED_DOWN,
    features: ['code actions', 'initialize'],
    normalise: (outcome) =>
      outcome.capabilities
        ? void delete outcome.capabilities.codeActionProvider?.resolveProvider
        : outcome.map((action) => ({ ...action, title: undefined })),
  },
  {
    name: 'static or registered',
    reason: 'The server chose between the two by the offer of another editor.',
    positions: STEPPED_DOWN,
    features: ['initialize'],
    normalise(result) {
      for (const row of Object.values(PROVIDERS)) {
        const registered = result.registrations.findLast(({ method }) => method === row.method)
        const options = registered
          ? (registered.registerOptions ?? {})
          : lookUp(result.capabilities, row.provider)
        dropProvider(result, row)
        const ofRegistration = { documentSelector: undefined, id: undefined, workDoneProgress: undefined }
        if (options) setProvider(result, row.provider, { ...options, ...ofRegistration })
      }
    },
  },
]

/** The rows for a window; `about` has its `server` and `editor`, and may have its `position` and an outcome's `key`. */
export function allowedFor({ server, editor, position, key }) {
  const fits = (listed, ...values) => !listed || values.some((value) => listed.includes(value))
  return ALLOWED.filter(
    (row) =>
      fits(row.servers, server) &&
      fits(row.editors, editor) &&
      fits(row.positions, position) &&
      fits(row.features, key, key?.split(':')[0]),
  )
}
