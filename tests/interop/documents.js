// Makes documents from a schema: valid ones, and ones with a single change.

import * as graphql from 'graphql';

const STRAY = [
  '{',
  '}',
  '(',
  ')',
  '[',
  ']',
  ':',
  '$',
  '@',
  '!',
  '=',
  '...',
  'on',
  'query',
  'fragment',
  'mutation',
  'null',
  'true',
  '1',
  '-0',
  '01',
  '1.5',
  '1e',
  '3000000000',
  '"x"',
  '"',
  'nope',
  'id',
  '__typename',
  '$nope',
  '@skip',
  '“',
  'Ж',
  '\u00a0',
  '&',
  '|',
  '?',
  'ACTIVE',
  'Int',
  'Customer',
];
const BETWEEN = [' ', ' ', ' ', ' ', '\n', '\r\n', '\t', ', ', ' # a "comment" {\n'];
const JSON_VALUES = [null, true, 1, 1.5, 3e9, 'x', 'ACTIVE', [], [null], [[1]], {}, { nope: 1 }];
const IN_STRINGS = [
  'a',
  ' ',
  'é',
  '😀',
  '#',
  ',',
  '\\n',
  '\\"',
  '\\\\',
  '\\/',
  '\\u00e9',
  '\\u{1F600}',
  '\\uD83D\\uDE00',
];
const RARELY_IN_STRINGS = ['\\uD83D', '\\u{110000}', '\\u{}', '\\x', '\\u12', '\t', '\u0007'];
const IN_BLOCKS = [
  'a',
  'b',
  ' ',
  '  ',
  '\t',
  '\n',
  '\n',
  '\r\n',
  '\r',
  '\n  ',
  '\\"""',
  '"a',
  '\\',
  '\\n',
  '😀',
  '\u00a0',
];

export function generator(schema, seed) {
  // The minimal standard generator of Park and Miller.
  const below = (bound) => (seed = (seed * 48271) % 2147483647) % bound;
  const pick = (choices) => choices[below(choices.length)];
  const times = (count, make) => Array.from({ length: count }, make);
  let declarations, variables, fragments, aliases;

  function json(type) {
    const nullable = graphql.getNullableType(type);
    if (type === nullable && below(8) === 0) return null;
    if (graphql.isListType(nullable)) return times(below(3), () => json(nullable.ofType));
    if (graphql.isEnumType(nullable)) return pick(nullable.getValues()).name;
    if (graphql.isInputObjectType(nullable)) {
      return Object.fromEntries(chosen(Object.values(nullable.getFields())).map((it) => [it.name, json(it.type)]));
    }
    const scalars = { Int: below(30), Boolean: below(2) === 0, DateTime: '2027-03-01', ID: pick(['x', 7]) };
    return scalars[nullable.name] ?? 'text';
  }

  const chosen = (inputs) => inputs.filter((input) => graphql.isRequiredArgument(input) || below(3) === 0);
  const pairs = (inputs, constant) => inputs.flatMap((input) => [input.name, ':', ...value(input.type, constant)]);

  function value(type, constant) {
    if (!constant && below(4) === 0) {
      const name = `v${declarations.length}`;
      const fallback = below(3) === 0 ? ['=', ...value(type, true)] : [];
      declarations.push(['$', name, ':', ...String(type).match(/\w+|./g), ...fallback]);
      if (below(3) || (graphql.isNonNullType(type) && !fallback.length)) variables[name] = json(type);
      return ['$', name];
    }
    const nullable = graphql.getNullableType(type);
    if (graphql.isListType(nullable))
      return ['[', ...times(below(3), () => value(nullable.ofType, constant)).flat(), ']'];
    if (graphql.isInputObjectType(nullable))
      return ['{', ...pairs(chosen(Object.values(nullable.getFields())), constant), '}'];
    const plain = json(type);
    return [graphql.isEnumType(nullable) ? String(plain) : JSON.stringify(plain)];
  }

  const condition = new graphql.GraphQLNonNull(graphql.GraphQLBoolean);
  const directive = () => (below(8) ? [] : ['@', pick(['skip', 'include']), '(', 'if', ':', ...value(condition), ')']);

  function selection(type, depth) {
    if (graphql.isUnionType(type)) {
      const member = pick(type.getTypes());
      return ['...', 'on', member.name, ...selections(member, depth)];
    }
    const kind = below(12);
    if (kind === 0 && depth)
      return ['...', ...pick([[], ['on', type.name]]), ...directive(), ...selections(type, depth - 1)];
    if (kind === 1 && depth) {
      const body = selections(type, depth - 1);
      fragments.push(['fragment', `F${fragments.length}`, 'on', type.name, ...body]);
      return ['...', `F${fragments.length - 1}`, ...directive()];
    }
    const inner = (field) => graphql.getNamedType(field.type);
    const fields = Object.values(type.getFields()).filter((field) => depth || graphql.isLeafType(inner(field)));
    const withArguments = fields.filter((field) => field.args.length);
    const field = pick(withArguments.length && below(2) ? withArguments : fields);
    if (kind === 2 || !field) return ['__typename'];
    const given = pairs(chosen(field.args));
    return [
      ...(field.args.length || below(6) === 0 || type.name.startsWith('Customer') ? [`a${aliases++}`, ':'] : []),
      field.name,
      ...(given.length ? ['(', ...given, ')'] : []),
      ...directive(),
      ...(graphql.isLeafType(inner(field)) ? [] : selections(inner(field), depth - 1)),
    ];
  }

  const selections = (type, depth) => ['{', ...times(1 + below(2), () => selection(type, depth)).flat(), '}'];

  function tokens() {
    [declarations, variables, fragments, aliases] = [[], {}, [], 0];
    const body = selections(schema.getQueryType(), 3);
    const head = declarations.length ? ['query', 'Q', '(', ...declarations.flat(), ')'] : pick([[], ['query']]);
    return [...head, ...body, ...fragments.flat()];
  }

  const written = (all) => ({ text: all.map((token) => token + pick(BETWEEN)).join(''), variables });

  function mutated() {
    const all = tokens();
    const at = below(all.length);
    const names = all.filter((token) => /^\w/.test(token));
    pick([
      () => all.splice(at, 1),
      () => all.splice(at, 0, pick(STRAY)),
      () => all.splice(at, 1, pick(STRAY)),
      () => all.splice(at, 0, ...all.slice(at, at + pick([1, 3]))),
      () => all.splice(at, 2, all.slice(at, at + 2).join('')),
      () => all.splice(all.indexOf(pick(names)), 1, pick(names)),
      () => all.splice(all.lastIndexOf(pick(names)), 1, pick(STRAY)),
      () => (variables[pick([...Object.keys(variables), 'v0'])] = pick(JSON_VALUES)),
    ])();
    return written(all);
  }

  const string = () =>
    below(2)
      ? `"${times(below(6), () => pick(below(12) ? IN_STRINGS : RARELY_IN_STRINGS)).join('')}"`
      : `"""${times(below(12), () => pick(IN_BLOCKS)).join('')} """`;

  return { valid: () => written(tokens()), mutated, string };
}
