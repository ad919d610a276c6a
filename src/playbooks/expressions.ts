import type { ASTNode, Environment } from '@marcbachmann/cel-js';
import { flag, quotedNumber } from '../config/values.js';
import type { YamlFile, YamlPath } from '../config/yaml-file.js';
import { quote } from '../remote/script.js';
import { suggestion } from '../text/nearest.js';
import { baseEnvironment, LINEAR_MATCHES } from './functions.js';
import { patternProblem } from './patterns.js';
import type { Condition, Expression, Text, Variables } from './playbook.js';
import type { Types } from './types.js';

// Types are checked once, at load. Evaluation is untyped, so that facts can be the plain objects they are.
const runtime = baseEnvironment(true);

const PLACEHOLDER = /\{\{(.+?)\}\}/gs;
const NUMBERS = ['int', 'double'];

/** Writes a value into a text, given the expression that it came from. */
type Show = (value: unknown, source: string) => string;

type Typed<T = unknown> = Expression<T> & { type: string };

/** Compiles the expressions of one file against the variables declared so far. Every mistake is a `UserError`. */
export class Expressions {
  constructor(
    private readonly yaml: YamlFile,
    private readonly types: Types,
    private readonly env: Environment | undefined = types.environment(),
    private readonly declared = new Map<string, string>(),
  ) {}

  declare(name: string, type: string, path: YamlPath): void {
    try {
      this.env?.registerVariable(name, type);
    } catch {
      throw this.yaml.error(path, `the name "${name}" is taken. Choose another.`);
    }
    this.declared.set(name, type);
  }

  /** Declares `answered.NAME` for each name: whether it has a value. */
  declareAnswered(names: string[]): void {
    this.env?.registerVariable({ name: 'answered', schema: Object.fromEntries(names.map((name) => [name, 'bool'])) });
  }

  typeOf(name: string): string | undefined {
    return this.declared.get(name);
  }

  /** The same variables, and `item`. No more can be declared here afterwards. */
  withItem(type: string, path: YamlPath, name = 'item'): Expressions {
    const inner = new Expressions(this.yaml, this.types, this.env?.clone(), new Map(this.declared));
    inner.declare(name, type, path);
    return inner;
  }

  expression<T = unknown>(source: string, path: YamlPath, expected = 'dyn'): Typed<T> {
    const checked = this.env?.check(source);
    if (checked?.valid === false) throw this.yaml.error(path, this.explain(source, checked.error));
    const type = checked?.type ?? 'dyn';
    this.expect(type, expected, path);
    const problem = checked && source.includes('matches') && literalPatterns(source).map(patternProblem).find(Boolean);
    if (problem) throw this.yaml.error(path, problem);
    const parsed = once(() => parse(source));
    const { declared } = this;
    return {
      type,
      place: () => this.yaml.place(path),
      get uses() {
        return parsed().names.filter((name) => declared.has(name));
      },
      evaluate: (variables) => plain(parsed().evaluate(variables)) as T,
    };
  }

  condition(source: string | undefined, path: YamlPath): Condition {
    return source === undefined ? this.constant(true, path) : this.expression(source, path, 'bool');
  }

  /** In a `command`, each value is quoted as one shell word, unless the whole command is a single expression. */
  text(source: string, path: YamlPath, as: 'text' | 'command' | Show = 'text'): Text {
    const pieces = source.trim().split(PLACEHOLDER);
    if (pieces.some((piece, index) => index % 2 === 0 && piece.includes('{{'))) {
      throw this.yaml.error(path, 'a "{{" has no "}}" to close it.');
    }
    const show: Show =
      typeof as === 'function' ? as : as === 'command' && wholeExpression(source) === undefined ? asWords : asText;
    const parts = pieces.map((piece, index) => (index % 2 === 0 ? piece : this.printable(piece, path)));
    return {
      place: () => this.yaml.place(path),
      get uses() {
        return parts.flatMap((part) => (typeof part === 'string' ? [] : part.uses));
      },
      evaluate: (variables) =>
        parts
          .map((part, index) => (typeof part === 'string' ? part : show(part.evaluate(variables), pieces[index] ?? '')))
          .join(''),
    };
  }

  /** A value under `with`: a lone `{{ expression }}` keeps its type, other text is a template, the rest is literal. */
  value(written: unknown, path: YamlPath, expected: string): Expression {
    if (typeof written === 'string') {
      const source = wholeExpression(written);
      if (source !== undefined) return this.expression(source, path, expected);
      const meant = (expected === 'double' ? quotedNumber : expected === 'bool' ? flag : undefined)?.safeParse(written);
      if (meant?.success) return this.constant(meant.data, path);
      this.expect('string', expected, path);
      return this.text(written, path);
    }
    if (typeof written === 'object' && !Array.isArray(written)) {
      throw this.yaml.error(path, 'expected a value. Put quotes around text that starts with {{.');
    }
    if (Array.isArray(written) && written.some((item) => String(item).includes('{{')))
      throw this.yaml.error(path, 'a list here is taken as written. For one with values, write "{{ [a, b] }}".');
    this.expect(Array.isArray(written) ? 'list' : typeof written === 'number' ? 'double' : 'bool', expected, path);
    return this.constant(written, path);
  }

  constant<T>(value: T, path: YamlPath): Expression<T> {
    return { place: () => this.yaml.place(path), uses: [], evaluate: () => value };
  }

  private printable(source: string, path: YamlPath): Expression {
    const compiled = this.expression(source, path);
    if (/^(list<)?(string|int|double|bool|dyn|list)>?$/.test(compiled.type)) return compiled;
    throw this.yaml.error(path, `{{${source}}} is a whole ${compiled.type}. Name one of its fields.`);
  }

  private expect(type: string, expected: string, path: YamlPath): void {
    const loose = [type, expected].includes('dyn') || (NUMBERS.includes(type) && NUMBERS.includes(expected));
    const lists = [type, expected].includes('list') && type.startsWith('list') && expected.startsWith('list');
    if (type !== expected && !loose && !lists)
      throw this.yaml.error(path, `expected ${expected}, but this is ${type}.`);
  }

  private explain(source: string, error?: { message: string; code?: string; node?: unknown }): string {
    const problem = error?.message.split('\n')[0] ?? 'not a valid expression';
    const name = /: (\w+)$/.exec(problem)?.[1] ?? '';
    const node = error?.node as ASTNode | undefined;
    let hint = '';
    if (error?.code === 'unknown_variable') hint = suggestion(name, this.declared.keys());
    if (error?.code === 'no_such_key' && node?.op === '.') {
      const owner = source.slice(node.args[0].start, node.args[0].end);
      hint = suggestion(
        name,
        owner === 'answered' ? this.declared.keys() : this.types.fieldsOf(this.env?.check(owner).type ?? ''),
      );
    }
    return `${problem}, in "${source.trim()}".${hint}`;
  }
}

/** Several expressions as one that gives an object. */
export function together(fields: [string, Expression][], place: () => string): Expression<Variables> {
  return {
    place,
    get uses() {
      return fields.flatMap(([, field]) => field.uses);
    },
    evaluate: (variables) => Object.fromEntries(fields.map(([name, field]) => [name, field.evaluate(variables)])),
  };
}

export function wholeExpression(text: string): string | undefined {
  const [before, source, after, ...more] = text.trim().split(PLACEHOLDER);
  return before === '' && after === '' && more.length === 0 ? source : undefined;
}

function once<T>(make: () => T): () => T {
  let made: T | undefined;
  return () => (made ??= make());
}

/** `names` are all that could be variables. `answered.x` counts as `x`. */
function parse(source: string): { evaluate: (variables: Variables) => unknown; names: string[] } {
  const parsed = runtime.parse(source);
  const nodes = descend(parsed.ast);
  const names = nodes.flatMap((node) => {
    if (node.op === '.' && node.args[0].op === 'id' && node.args[0].args === 'answered') return node.args[1];
    return node.op === 'id' ? node.args : [];
  });
  return { names, evaluate: source.includes('matches') ? runtime.parse(withLinearMatches(source, nodes)) : parsed };
}

function descend(node: unknown): ASTNode[] {
  if (Array.isArray(node)) return node.flatMap(descend);
  const isNode = typeof node === 'object' && node !== null && 'op' in node;
  return isNode ? [node as ASTNode, ...descend((node as ASTNode).args)] : [];
}

function literalPatterns(source: string): string[] {
  return descend(runtime.parse(source).ast).flatMap((node) => {
    const pattern = node.op === 'rcall' && node.args[0] === 'matches' ? node.args[2][0] : undefined;
    return pattern?.op === 'value' && typeof pattern.args === 'string' ? pattern.args : [];
  });
}

function withLinearMatches(source: string, nodes: ASTNode[]): string {
  const offsets = nodes.flatMap((node) =>
    node.op === 'rcall' && node.args[0] === 'matches' ? source.indexOf('matches', node.args[1].end) : [],
  );
  return offsets
    .sort((a, b) => b - a)
    .reduce((text, offset) => text.slice(0, offset) + LINEAR_MATCHES + text.slice(offset + 'matches'.length), source);
}

// CEL's integers are BigInts, which JSON and zod do not take.
function plain(value: unknown): unknown {
  if (typeof value === 'bigint') return Number(value);
  return Array.isArray(value) ? value.map(plain) : value;
}

function asText(value: unknown): string {
  if (Array.isArray(value)) return value.map(asText).join(', ');
  return typeof value === 'number' ? String(Math.round(value * 100) / 100) : String(value);
}

function asWords(value: unknown): string {
  return [value]
    .flat()
    .map((item) => quote(asText(item)))
    .join(' ');
}
