import { dirname } from 'node:path'
import { devServer, needsTools, tool } from '../../../support/real.js'

const MAIN = `import { add } from './util'

/**
 * A *point*, as in Array<T> or [a map](https://example.com/map).
 *
 * # Fields
 *
 * - __proto__ is -1
 * - max_x is 2 * 3
 */
export class Point {
  x = 0
  /** Moves it by \`step\`. */
  shift(step: number) {
    return this.x + step
  }
  /** @deprecated */
  old() {}
}

export function work(point: Point) {
  const total   = add(1, 2)
  // statement
  return point.shift(total) + standing
}
`

const statement = (text) => ['// statement', text]

const TYPED = {
  languageId: 'typescript',
  file: 'main.ts',
  files: {
    'tsconfig.json': JSON.stringify({ compilerOptions: { strict: true, lib: ['es5'], types: [] } }),
    'main.ts': MAIN,
    'util.ts':
      '/** Adds **both**. */\nexport function add(left: number, right: number) {\n  return left + right\n}\n\nexport class Zookeeper {}\n',
  },
  standing: /standing/,
  error: { site: statement('new ‸Zookeeper()'), message: /Zookeeper/ },
  otherText: (mark) => `${mark}()\n\n`,
}

export const TYPESCRIPT = {
  ...TYPED,
  name: 'typescript',
  command: [tool('tsc'), '--lsp', '--stdio'],
  needs: needsTools('tsc'),
  settings: () => ({
    typescript: {
      disableAutomaticTypeAcquisition: true,
      inlayHints: { parameterNames: { enabled: 'all' }, variableTypes: { enabled: true } },
      referencesCodeLens: { enabled: true },
    },
  }),
  sites: {
    'code actions': { import: '‸import' },
    hover: { function: '= ‸add', class: 'class ‸Point' },
    definition: { function: '= ‸add' },
    references: { method: '‸shift(step' },
    'signature help': { call: 'add(1, ‸2)' },
    tokens: { edited: statement('const ‸extra = total') },
    completion: { method: statement('point.‸;'), import: statement('Zookee‸') },
    accept: {
      import: { site: statement('Zookee‸'), label: 'Zookeeper' },
      'middle of a word': { site: statement('point.sh‸ift(1)'), label: 'shift' },
    },
    rename: { method: '‸shift(step', module: "'./‸util'" },
    move: { module: ['util.ts', 'helper.ts'] },
  },
  proofs: { 'accept: import': /import \{ add, Zookeeper \}/, 'move: module': /from '.\/helper'/ },
}

export const TYPESCRIPT_LANGUAGE_SERVER = {
  ...TYPED,
  name: 'typescript-language-server',
  command: [devServer('typescript-language-server'), '--stdio'],
  options: { disableAutomaticTypingAcquisition: true },
  // Merely resolving its "Move to a new file" writes that file.
  actionKinds: ['quickfix'],
  sites: { accept: TYPESCRIPT.sites.accept },
  proofs: { 'accept: import': TYPESCRIPT.proofs['accept: import'] },
}

const LINTED = {
  languageId: 'javascript',
  file: 'main.js',
  standing: /debugger/,
  otherText: (mark) => `${mark}()\n\n`,
  sites: { 'code actions': { standing: '‸debugger' } },
}
const SCRIPT = 'export function work(total) {\n  debugger\n  // statement\n  return   total\n}\n'
const NEEDLESS_LET = statement('‸let once‸ = 1; total(once)')

export const ESLINT = {
  ...LINTED,
  name: 'eslint',
  command: [tool('vscode-eslint-language-server'), '--stdio'],
  needs: needsTools('vscode-eslint-language-server', 'eslint'),
  files: {
    'main.js': SCRIPT,
    '.eslintrc.json': JSON.stringify({
      root: true,
      parserOptions: { ecmaVersion: 2022, sourceType: 'module' },
      rules: { 'no-debugger': 1, 'no-undef': 2, 'prefer-const': 2, 'no-multi-spaces': 1 },
    }),
  },
  // The server has no defaults of its own; these are what its plug-ins send.
  settings: (editor) => ({
    validate: 'on',
    run: 'onType',
    format: true,
    nodePath: dirname(dirname(tool('eslint'))),
    workspaceFolder: { uri: editor.uri(''), name: 'work' },
    experimental: {},
    problems: {},
    rulesCustomizations: [],
    codeAction: {
      disableRuleComment: { enable: true, location: 'separateLine' },
      showDocumentation: { enable: false },
    },
    codeActionOnSave: { mode: 'all' },
  }),
  error: { site: NEEDLESS_LET, message: /never reassigned/ },
  proofs: { 'code actions: on the error': /const once/, 'formatting: file': /return total/ },
}

export const BIOME = {
  ...LINTED,
  name: 'biome',
  command: [tool('biome'), 'lsp-proxy'],
  needs: needsTools('biome'),
  files: {
    'main.js': SCRIPT,
    'biome.json': JSON.stringify({ linter: { rules: { correctness: { noUndeclaredVariables: 'error' } } } }),
  },
  // Its processes find one another by a socket in the cache folder.
  privateEnv: (folder) => ({ XDG_CACHE_HOME: folder }),
  // On a busy machine, about one start in thirty goes silent after `initialize`, also with no daemon.
  hasStarted: (editor) => editor.got('window/logMessage').some(({ message }) => /initialized/.test(message)),
  registers: ['formatting', 'codeAction'],
  sites: { ...LINTED.sites, definition: { parameter: 'return   ‸total' } },
  error: { site: NEEDLESS_LET, message: /only assigned once/ },
  proofs: { 'code actions: on the error': /const once/, 'formatting: file': /return total;/ },
}
