// What each server takes from around it as it starts, and does not follow afterwards. It goes by the server's program,
// as windows are compared before any `initialize`.

export interface Surroundings {
  /** Matches the name of the server's program. */
  name: RegExp
  /** Matches its variables, other than those in `SPLITTING`. */
  variables?: RegExp
  /** The programs that it finds on PATH. */
  programs?: string[]
  /** The files that it looks for in the root and above it, and for which it registers no watcher. */
  files?: string[]
  /** The same, where its watchers cover the root itself. */
  filesAbove?: string[]
  /** Its files in the user's folder for settings. */
  userFiles?: string[]
}

const PYTHON = ['python3', 'python']
const RUFF = ['ruff.toml', '.ruff.toml', 'pyproject.toml']
const BIOME = ['biome.json', 'biome.jsonc', '.biome.json', '.biome.jsonc']
const NODE = 'NODE_(OPTIONS|PATH)'
const anyOf = (...patterns: string[]): RegExp => new RegExp(`^(${patterns.join('|')})$`)
const withEndings = (name: string, endings: string): string[] => endings.split(' ').map((each) => name + each)

export const SURROUNDINGS: Surroundings[] = [
  // Its toolchain and files are followed by its habits.
  { name: /^rust-analyzer/, variables: anyOf('RUSTFMT|RUSTUP|CARGO_REGISTRIES_\\w+_INDEX') },
  {
    name: /^gopls/,
    variables: anyOf(
      'GO(111MODULE|ROOT|PATH|MODCACHE|WORK|ENV|TOOLCHAIN|EXPERIMENT|PACKAGESDRIVER|FIPS140)',
      'GO(PROXY|PRIVATE|NOPROXY|SUMDB|NOSUMDB|INSECURE|VCS|AMD64|ARM|ARM64|386|MIPS|MIPS64|PPC64|RISCV64|WASM)',
      'CGO_\\w+|CC|CXX|PKG_CONFIG(_PATH)?',
    ),
    programs: ['go', 'gopackagesdriver'],
    filesAbove: ['go.work', 'go.mod'],
    userFiles: ['go/env'],
  },
  {
    name: /^clangd/,
    variables: anyOf('OBJC(PLUS)?_INCLUDE_PATH|SDKROOT|INCLUDE'),
    // It finds the standard headers beside the compiler that a command names.
    programs: ['cc', 'c++', 'clang', 'gcc'],
    files: [
      'compile_commands.json',
      'build/compile_commands.json',
      'compile_flags.txt',
      '.clangd',
      '.clang-tidy',
    ],
    userFiles: ['clangd/config.yaml'],
  },
  {
    name: /^biome/,
    variables: anyOf('BIOME_(CONFIG_PATH|BINARY)'),
    filesAbove: BIOME,
    userFiles: BIOME.map((name) => `biome/${name}`),
  },
  {
    name: /^typescript-language-server/,
    variables: anyOf(NODE),
    files: ['node_modules/typescript/package.json'],
  },
  {
    name: /^vscode-eslint-language-?server/,
    variables: anyOf(`${NODE}|NODE_ENV|ESLINT_USE_FLAT_CONFIG`),
    files: [
      ...withEndings('eslint.config.', 'js mjs cjs ts mts cts'),
      ...withEndings('.eslint', 'ignore rc rc.js rc.cjs rc.json rc.yaml rc.yml'),
      'package.json',
    ],
  },
  {
    name: /^pylsp/,
    variables: anyOf('PYTHONHOME|PYLINTRC'),
    programs: ['flake8', 'pylint'],
    files: ['setup.cfg', 'tox.ini', '.flake8', 'pycodestyle.cfg'],
    userFiles: ['flake8', 'pycodestyle'],
  },
  { name: /^ruff/, filesAbove: RUFF, userFiles: RUFF.map((name) => `ruff/${name}`) },
  {
    name: /^(based)?pyright/,
    variables: anyOf('PYTHONHOME'),
    programs: PYTHON,
    filesAbove: ['pyrightconfig.json'],
  },
  {
    name: /^ty$/,
    variables: anyOf('TY_CONFIG_FILE|CONDA_DEFAULT_ENV'),
    programs: PYTHON,
    userFiles: ['ty/ty.toml'],
  },
  {
    name: /^bash-language-server/,
    variables: anyOf(
      'SHELLCHECK_\\w+|SHFMT_\\w+|GLOB_PATTERN|BACKGROUND_ANALYSIS_MAX_FILES|INCLUDE_ALL_WORKSPACE_SYMBOLS',
      'ENABLE_SOURCE_ERROR_DIAGNOSTICS|EXPLAINSHELL_ENDPOINT',
    ),
    programs: ['shellcheck', 'shfmt'],
  },
]
