//! Changing text in items of any type, and nothing else about them.

use aws_sdk_dynamodb::types::AttributeValue;
use futures::FutureExt;

use super::Item;
use super::compression::{deflate, inflate};
use super::record::{REVISION, number};
use super::{Key, Slice, Store, plain::has_won};
use crate::base::error::Result;

type Edit<'a> = &'a (dyn Fn(&str) -> Result<Option<String>> + Sync);

fn apply(value: &mut AttributeValue, edit: Edit) -> Result<()> {
    match value {
        AttributeValue::S(text) => edit(text)?.into_iter().for_each(|edited| *text = edited),
        AttributeValue::M(fields) => fields.values_mut().try_for_each(|field| apply(field, edit))?,
        AttributeValue::L(items) => items.iter_mut().try_for_each(|item| apply(item, edit))?,
        AttributeValue::B(bytes) => {
            let whole = inflate(bytes)?;
            let mut edited = whole.clone();
            apply(&mut edited, edit)?;
            if edited != whole {
                *value = deflate(edited)?;
            }
        }
        _ => {}
    }
    Ok(())
}

impl Store {
    /// Says how many items had text that `edit` changes. One that someone else has written since it was
    /// read is counted and left alone, so repeat this until it finds none.
    pub async fn rewrite(&self, slice: &Slice, edit: Edit<'_>) -> Result<u64> {
        let mut found = 0;
        for (key, item) in &slice.items {
            let mut edited = item.clone();
            edited.values_mut().try_for_each(|value| apply(value, edit))?;
            edited.retain(|name, value| item.get(name) != Some(value));
            if !edited.is_empty() {
                found += 1;
                self.replace_attributes(key, item, edited).await?;
            }
        }
        Ok(found)
    }

    /// The revision rises, so that a plan that has read the old text runs again.
    async fn replace_attributes(&self, key: &Key, old: &Item, new: Item) -> Result<()> {
        let mut request = self.client.update_item().table_name(&self.table).set_key(Some(key.to_item()));
        let (mut sets, mut conditions) = (Vec::new(), Vec::new());
        for (index, (name, value)) in new.into_iter().enumerate() {
            sets.push(format!("#a{index} = :new{index}"));
            conditions.push(format!("#a{index} = :old{index}"));
            request = request
                .expression_attribute_values(format!(":old{index}"), old[&name].clone())
                .expression_attribute_values(format!(":new{index}"), value)
                .expression_attribute_names(format!("#a{index}"), name);
        }
        let request = request
            .update_expression(format!("SET {} ADD #revision :one", sets.join(", ")))
            .condition_expression(conditions.join(" AND "))
            .expression_attribute_names("#revision", REVISION)
            .expression_attribute_values(":one", number(1));
        has_won(request.send().boxed().await).map(drop)
    }
}

#[cfg(test)]
mod tests {
    use super::{AttributeValue, apply, deflate, inflate};

    #[test]
    fn deflated_text_is_edited_too() {
        let mut value = deflate(AttributeValue::S("an old key".into())).unwrap();
        apply(&mut value, &|text| Ok(Some(text.replace("an old", "a new")))).unwrap();
        assert_eq!(inflate(value.as_b().unwrap()).unwrap(), AttributeValue::S("a new key".into()));
    }
}
