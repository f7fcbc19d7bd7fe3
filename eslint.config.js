import js from '@eslint/js'
import tseslint from 'typescript-eslint'

/** Which other folders of `src/` each one may import; `cli` may import all. */
const LAYERS = {
  util: [],
  system: [],
  protocol: ['system'],
  config: ['system'],
  client: ['system', 'protocol', 'config'],
  analysis: ['util', 'system', 'protocol', 'config'],
  server: ['analysis', 'util', 'system', 'protocol', 'config'],
}

/** The folders of `src/analysis/`. Each may import only those before it. */
const ANALYSIS_ORDER = [
  'capabilities',
  'habits',
  'endpoints',
  'parts',
  'worktrees',
  'workspace',
  'views',
  'server-state',
  'settings',
  'calls',
  'diagnostics',
  'routing',
  'watching',
  'process',
  'checks',
  'guests',
  'instance',
  'pool',
]

const barredFor = (folder) =>
  ['cli', ...Object.keys(LAYERS)].filter((name) => name !== folder && !LAYERS[folder].includes(name))

const PACED = 'It would keep all windows waiting. See "The daemon\'s thread" in docs/architecture.md.'
const noSync = (name) => ({ regex: `^(node:)?${name}$`, importNamePattern: 'Sync$', message: PACED })

/** All but `cli` and `client` runs in the daemon, and `analysis` is what works on a project's files. */
function barring(folder, barred) {
  const patterns = [
    { regex: `^(\\.\\./)+(${barred.join('|')})/`, message: 'See docs/architecture.md.' },
    ...(folder === 'client' ? [] : [noSync('child_process')]),
    ...(folder.startsWith('analysis') ? [noSync('fs')] : []),
  ]
  return { files: [`src/${folder}/**`], rules: { 'no-restricted-imports': ['error', { patterns }] } }
}

const layerRules = [
  ...Object.keys(LAYERS).map((folder) => barring(folder, barredFor(folder))),
  ...ANALYSIS_ORDER.map((folder, at) =>
    barring(`analysis/${folder}`, [...barredFor('analysis'), ...ANALYSIS_ORDER.slice(at + 1)]),
  ),
]

export default tseslint.config(
  { ignores: ['dist', '.tap', '.tools'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  { files: ['**/*.js'], rules: { 'no-undef': 'off' } },
  {
    files: ['src/**'],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-deprecated': 'error',
      '@typescript-eslint/no-floating-promises': 'error',
      '@typescript-eslint/no-unsafe-member-access': 'error',
      '@typescript-eslint/no-unsafe-assignment': 'error',
    },
  },
  {
    files: ['src/**'],
    ignores: ['src/system/**'],
    rules: {
      'no-restricted-properties': [
        'error',
        ...['platform', 'getuid'].map((property) => ({
          object: 'process',
          property,
          message: 'Ask src/system/system.ts.',
        })),
      ],
    },
  },
  {
    files: ['src/{analysis,server}/**', 'src/system/copy.ts'],
    rules: {
      'no-restricted-syntax': [
        'error',
        ...[
          'Identifier[name=/^(entriesOf|listFolder)$/]:not(ImportSpecifier > *, :function[async=true] *, :function[generator=true] *)',
          'MemberExpression[property.name=/^isDaemon$|[a-z]Sync$/]',
        ].map((selector) => ({ selector, message: PACED })),
      ],
    },
  },
  {
    // A closure that names a later part would be a cycle that no import shows.
    files: ['src/analysis/routing/wiring.ts'],
    rules: { '@typescript-eslint/no-use-before-define': 'error' },
  },
  ...layerRules,
)
